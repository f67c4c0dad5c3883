"""Send EMG over a UART. On a Pico, UART 0 sends on GP0."""

import machine
import sampler

# The buffer holds a few packets; when it is full, write() waits for up to `timeout` ms.
uart = machine.UART(0, 921_600, txbuf=4096, timeout=1000)
sampler.record(uart.write)
