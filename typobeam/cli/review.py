"""`typobeam review`"""

import logging

import click

from typobeam.cli.shared_options import decoding_options
from typobeam.errors import TypobeamError
from typobeam.model.options import Options

_log = logging.getLogger(__name__)


@click.command()
@click.argument("file", required=False)
@click.option("--user", metavar="DIR", required=True, help="The writer's folder; made if new.")
@decoding_options
@click.option("--encoding", metavar="NAME", help="The file's encoding, if it cannot be detected.")
@click.option(
    "--merge",
    "members",
    metavar="DIR",
    multiple=True,
    help="Add this writer's choices to the --user folder, to make a group's. Repeatable.",
)
def command(
    file: str | None,
    user: str,
    models: tuple[str, ...],
    options: Options,
    encoding: str | None,
    members: tuple[str, ...],
) -> None:
    """Step through the doubtful words of FILE, and learn from each choice.

    Each choice is saved at once, to FILE and to the writer's folder, which `correct -m` takes as
    a model. A new folder starts from the confusions and words of the -m folders.

    \b
    Examples:
      typobeam review essay.txt --user anna
      typobeam review --user class --merge anna --merge bo
      typobeam review story.txt --user cleo -m class
    """
    from typobeam.cli.dialogue import converse
    from typobeam.formats.output.documents import Document
    from typobeam.store.profiles import merge_profiles
    from typobeam.store.review_session import Review

    if file is None and not members:
        raise TypobeamError("name a FILE to review, or folders to --merge.")
    document = None if file is None else Document(file, encoding)
    if members:
        profile = merge_profiles(user, members, models, options.language)
        _log.info("Choices in %s: %d.", user, len(profile.choices))
    if document is not None:
        review = Review(document, user, models, options)
        converse(review)
        _log.info("Choices saved to %s and %s: %d.", file, user, review.steps)
