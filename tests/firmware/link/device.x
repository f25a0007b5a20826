/* cortex-m-rt includes this for a chip with named interrupts. src/bin/rtic.rs has a handler for each. */
