"""The method contract and all that runs a method. It knows no method, file or widget."""
