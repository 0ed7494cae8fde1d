"""`rocpca inspect`: what a file or a topic holds, and the command that reads it."""
