"""A site and its data in the words of the site's owner, as plain text."""
