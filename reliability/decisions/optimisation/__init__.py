"""The least cost at which target betas are met: SORA, corrected and confirmed by sampling."""
