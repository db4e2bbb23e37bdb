"""The one table reader under every format: files to sheets of text, and text to numbers and times."""
