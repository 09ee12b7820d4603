"""What the controller keeps on disk, and how it takes up its work from there."""
