"""What `import mcstudy` offers, as a thin layer over the rest."""
