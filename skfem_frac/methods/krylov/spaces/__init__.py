"""Private: the spaces onto which an equation is projected, and how they grow."""
