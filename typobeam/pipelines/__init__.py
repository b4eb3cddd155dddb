"""One Beam pipeline per job: read, transform, write."""
