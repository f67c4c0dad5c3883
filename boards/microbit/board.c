/* BBC micro:bit, emulated: the nRF51's UART. QEMU gives its core a system timer, which the real
 * chip lacks. */
#include "../app/board.h"
#include "../cortex_m/cortex_m.h"

#define UART_STARTRX REGISTER(0x40002000U)
#define UART_STARTTX REGISTER(0x40002008U)
#define UART_RXDRDY REGISTER(0x40002108U)
#define UART_TXDRDY REGISTER(0x4000211CU)
#define UART_INTENSET REGISTER(0x40002304U)
#define UART_INTENSET_RXDRDY BIT(2)
#define UART_ENABLE REGISTER(0x40002500U)
#define UART_ENABLE_ON 4U
#define UART_RXD REGISTER(0x40002518U)
#define UART_TXD REGISTER(0x4000251CU)
#define UART_INTERRUPT 2

const board_info *board_init(void)
{
    static const board_info info = {.name = "micro:bit, emulated", .clock_hz = 16000000};
    UART_ENABLE = UART_ENABLE_ON;
    UART_INTENSET = UART_INTENSET_RXDRDY;
    UART_STARTRX = 1;
    UART_STARTTX = 1;
    enable_interrupt(UART_INTERRUPT);
    return &info;
}

void board_send(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        UART_TXDRDY = 0;
        UART_TXD = data[i];
        while (board_sending()) {
        }
    }
}

bool board_sending(void)
{
    return !UART_TXDRDY;
}

void board_interrupt(void)
{
    while (UART_RXDRDY) {
        UART_RXDRDY = 0;
        app_byte((uint8_t)UART_RXD);
    }
}
