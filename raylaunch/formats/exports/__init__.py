"""Results and maps in other tools' formats."""
