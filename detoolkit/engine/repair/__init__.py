"""Moving trials onto constraints before they are evaluated."""
