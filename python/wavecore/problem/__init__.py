"""What the user describes. Nothing here knows any method."""
