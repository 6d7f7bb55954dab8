"""From message bytes to timed, placed clouds: decoding, lenses, synchronisation and TF."""
