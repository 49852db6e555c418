"""The cryptography: circuits, the evaluator's part and the two engines. It does no I/O."""
