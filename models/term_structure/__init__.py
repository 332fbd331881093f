"""What the affine, latent and macro-finance models share: estimators, pricing and fits."""
