"""Getting text in and out safely: decoding, parsing with line numbers, atomic writes, escaping."""
