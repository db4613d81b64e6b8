"""What the text formats share: `decoding` a file, and undoing what is `pasted` from a page."""
