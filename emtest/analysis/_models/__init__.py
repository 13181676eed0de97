"""t, F, Welch's t, moderation and hidden factors, for one labelling."""
