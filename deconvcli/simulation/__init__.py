"""The test problems of `simulate`: known scenes, blurred and made noisy."""
