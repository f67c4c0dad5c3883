/* Arm MPS2, emulated: one CMSDK UART. */
#include "../app/board.h"
#include "../cortex_m/cortex_m.h"

#ifdef MPS2_AN505
#define CLOCK_HZ 20000000U
#define UART 0x50200000U
#define UART_RX_INTERRUPT 32
#else
#define CLOCK_HZ 25000000U
#define UART 0x40004000U
#define UART_RX_INTERRUPT 0
#endif

#define UART_DATA REGISTER(UART + 0x00)
#define UART_STATE REGISTER(UART + 0x04)
#define UART_STATE_TX_FULL BIT(0)
#define UART_STATE_RX_FULL BIT(1)
#define UART_CTRL REGISTER(UART + 0x08)
#define UART_CTRL_TX BIT(0)
#define UART_CTRL_RX BIT(1)
#define UART_CTRL_RX_INTERRUPT BIT(3)
#define UART_INTCLEAR REGISTER(UART + 0x0C)
#define UART_INTCLEAR_RX BIT(1)
#define UART_BAUDDIV REGISTER(UART + 0x10)

const board_info *board_init(void)
{
    static const board_info info = {.name = "Arm MPS2, emulated", .clock_hz = CLOCK_HZ};
    UART_BAUDDIV = CLOCK_HZ / BOARD_BAUD;
    UART_CTRL = UART_CTRL_TX | UART_CTRL_RX | UART_CTRL_RX_INTERRUPT;
    enable_interrupt(UART_RX_INTERRUPT);
    return &info;
}

void board_send(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        while (board_sending()) {
        }
        UART_DATA = data[i];
    }
}

bool board_sending(void)
{
    return UART_STATE & UART_STATE_TX_FULL;
}

void board_interrupt(void)
{
    UART_INTCLEAR = UART_INTCLEAR_RX;
    if (UART_STATE & UART_STATE_RX_FULL) {
        app_byte((uint8_t)UART_DATA);
    }
}
