"""What every chart is drawn with: a grid of panels above a key."""
