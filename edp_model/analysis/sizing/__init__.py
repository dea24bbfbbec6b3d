"""Which size of an asset pays: back-tests over values of any keys."""
