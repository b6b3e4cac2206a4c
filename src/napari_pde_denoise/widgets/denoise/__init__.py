"""The denoising widgets: one shared widget, and a few lines for each family."""
