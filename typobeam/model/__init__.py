"""The mathematics: tokens, language model, channel, candidates and decoders."""
