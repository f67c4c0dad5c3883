/* The commands of docs/protocol.md, and the main loop. */
#include "board.h"
#include "link.h"
#include "run.h"

#define PROTOCOL_VERSION 1
#define BOOT_TAG 0
#define REPLY_HEAD 4 /* op, tag, result, count */
#define MARKER_TEXT_BYTES 64U

enum op { OP_IDENTIFY = 1, OP_CONFIGURE, OP_START, OP_STOP, OP_MARKER, OP_REPLAY };

typedef struct command {
    uint64_t op;
    uint64_t tag;
    uint64_t count;
    emgc_bytes numbers;
    emgc_bytes text;
    uint16_t arrival; /* the low bits of the frame at which its last byte came */
} command;

static struct app_state {
    const board_info *board;
    uint8_t *memory;
    size_t size;
    setup chosen;
    bool configured;

    /* If the last command was a marker, so that a repeat of it is only answered. */
    uint64_t marker_tag;
    uint64_t marker_index;
} app;

static void add(link_message *reply, uint64_t number)
{
    reply->numbers[reply->count++] = number;
}

static uint64_t present_index(void)
{
    cpu_mask_interrupts();
    uint64_t index = run_index();
    cpu_unmask_interrupts();
    return index;
}

/* A mode that was left out of the build is the one fault that planning blames on the mode. */
static uint32_t built_modes(void)
{
    uint32_t modes = 0;
    for (unsigned mode = EMGC_MODE_LOSSLESS; mode <= EMGC_MODE_ACELP; mode++) {
        emgc_config config = {
            .format = {.rate_num = 1000, .channels = 1, .bits = 16, .mode = (uint8_t)mode}};
        emgc_plan plan;
        modes |= emgc_encoder_plan(&config, &plan) != EMGC_ERR_MODE ? 1U << mode : 0;
    }
    return modes;
}

static refusal identify(link_message *reply)
{
    static const board_adc none;
    const board_adc *adc = app.board->adc != NULL ? app.board->adc : &none;
    add(reply, PROTOCOL_VERSION);
    add(reply, run_active());
    add(reply, built_modes());
    add(reply, app.size);
    add(reply, LINK_COMMAND_BYTES);
    add(reply, app.board->link_bytes_per_s);
    add(reply, app.board->clock_hz);
    add(reply, adc->channels);
    add(reply, adc->bits);
    add(reply, adc->values_per_s);
    add(reply, adc->range_mv);
    reply->text = link_text(app.board->name);
    return ACCEPTED;
}

static refusal configure(const command *in, link_message *reply)
{
    if (run_active()) {
        return REFUSE(RESULT_STATE, "it is running; stop it first");
    }
    refusal answer =
        setup_read(&app.chosen, in->numbers, in->count, app.board, app.memory, app.size);
    app.configured = answer.result == RESULT_OK;
    add(reply, app.chosen.config.format.rate_num);
    add(reply, app.chosen.config.format.rate_den);
    add(reply, app.chosen.plan.packet_samples);
    add(reply, app.chosen.plan.max_packet_bytes);
    add(reply, app.chosen.plan.memory_bytes);
    return answer;
}

static refusal start(void)
{
    if (!app.configured) {
        return REFUSE(RESULT_STATE, "it has no configuration");
    }
    if (!run_active()) {
        run_start(app.board, &app.chosen);
    }
    return ACCEPTED;
}

static refusal stop(link_message *reply)
{
    if (run_active()) {
        run_stop();
    }
    const run_totals *totals = run_summary();
    add(reply, totals->frames);
    add(reply, totals->lost_to_overrun);
    add(reply, totals->lost_to_link);
    add(reply, totals->markers_lost);
    add(reply, totals->encoder.ticks);
    add(reply, totals->encoder.stack_bytes);
    return ACCEPTED;
}

static refusal marker(const command *in, link_message *reply)
{
    emgc_bytes numbers = in->numbers;
    uint64_t code = 0;
    if (!run_active()) {
        return REFUSE(RESULT_STATE, "it is not running");
    }
    if (in->count != 1 || !emgc_get_number(&numbers, &code)) {
        return (refusal){RESULT_MALFORMED, "wrong count of numbers", 1, in->count};
    }
    if (in->text.size > MARKER_TEXT_BYTES) {
        return (refusal){RESULT_MALFORMED, "too many bytes of text", in->text.size,
                         MARKER_TEXT_BYTES};
    }
    if (in->tag != app.marker_tag) {
        uint64_t now = present_index();
        uint16_t age = (uint16_t)(now - in->arrival);
        app.marker_index = age <= now ? now - age : 0; /* else it came before the start */
        app.marker_tag = in->tag;
        run_mark(app.marker_index, code, in->text);
    }
    add(reply, app.marker_index);
    return ACCEPTED;
}

static refusal execute(const command *in, link_message *reply)
{
    if (in->op != OP_MARKER) {
        app.marker_tag = BOOT_TAG;
    }
    switch (in->op) {
    case OP_IDENTIFY:
        return identify(reply);
    case OP_CONFIGURE:
        return configure(in, reply);
    case OP_START:
        return start();
    case OP_STOP:
        return stop(reply);
    case OP_MARKER:
        return marker(in, reply);
    case OP_REPLAY:
        return run_replay(in->numbers, in->count);
    default:
        return REFUSE(RESULT_UNKNOWN, "unknown command");
    }
}

/* Executes a whole command, or refuses one that was cut short. */
static void answer(const command *in, bool whole)
{
    link_message reply = {
        .type = EMGC_PACKET_REPLY, .count = REPLY_HEAD, .numbers = {in->op, in->tag}};
    refusal outcome = whole ? execute(in, &reply) : REFUSE(RESULT_MALFORMED, "numbers are missing");
    if (outcome.result != RESULT_OK) {
        reply.count = REPLY_HEAD;
        add(&reply, outcome.needed);
        add(&reply, outcome.available);
        reply.text = link_text(outcome.reason);
    }
    reply.numbers[2] = outcome.result;
    reply.numbers[3] = reply.count - (unsigned)REPLY_HEAD;
    reply.index = present_index();
    (void)link_post(&reply, !run_sampling()); /* the host repeats a command that gets no reply */
}

static void serve(const emgc_packet *packet)
{
    emgc_bytes data = packet->data;
    command in = {.arrival = link_arrival(packet)};
    if (!emgc_get_number(&data, &in.op) || !emgc_get_number(&data, &in.tag) || in.tag == BOOT_TAG) {
        return;
    }
    bool whole = emgc_get_number(&data, &in.count);
    in.numbers = data;
    for (uint64_t i = 0, number = 0; whole && i < in.count; i++) {
        whole = emgc_get_number(&data, &number);
    }
    in.numbers.size -= data.size;
    in.text = data;
    answer(&in, whole);
}

void app_init(const board_info *board, uint8_t *memory, size_t size)
{
    size_t taken = link_init(memory, size);
    app = (struct app_state){.board = board, .memory = memory + taken, .size = size - taken};
    run_init();
    cpu_unmask_interrupts();
    answer(&(command){.op = OP_IDENTIFY, .tag = BOOT_TAG}, true);
}

void app_poll(void)
{
    emgc_packet packet;
    bool busy = link_next(&packet);
    if (busy && packet.type == EMGC_PACKET_COMMAND) {
        serve(&packet);
    }
    busy |= run_poll();
    link_pump();

    /* While sampling, the tick wakes the loop to move the queue along. */
    cpu_mask_interrupts();
    if (!busy && !link_has_input() && (run_sampling() || !link_has_output())) {
        cpu_sleep();
    }
    cpu_unmask_interrupts();
}

void app_byte(uint8_t byte)
{
    link_receive(byte, (uint16_t)run_index());
}

void app_pin(void)
{
    run_pin();
}

void app_tick(void)
{
    (void)run_index();
}
