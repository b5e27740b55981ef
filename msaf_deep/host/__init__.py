"""The only code that knows the insides of MSAF: repairs, registration, adapters (private)."""
