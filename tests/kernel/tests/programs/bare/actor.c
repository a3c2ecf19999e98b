/* Every partition of a two-run test. The host writes its part into `role`; see role.rs.
 *
 * An observer prints all that it can find out. Each choice follows from the role's seed and the
 * window, so that it is the same in both runs unless something told the partition otherwise. */
#include "excursion.h"

/* As in role.rs. */
#define ROLE_MAGIC 0x656C6F52726F7441
enum conduct { IDLE, SPIN, CAUGHT_FAULT, SWITCH, RESTART, FAULT, FLOOD, TRAFFIC, STORM, LONG_COPIES,
               SUPERVISE };

struct role {
    uint64_t magic;
    uint64_t secret, seed;
    /* A bit for each way in which it may spend a window. With none, it does nothing at all. */
    uint64_t conducts;
    uint64_t is_observer;
    /* The system has one core, so time and the order of events are exact. */
    uint64_t is_timed;
    uint64_t settable_schedules;
    uint64_t device, device_kind;
    /* Its regions, with those of shared channels; a bit for each that it writes; and which word. */
    uint64_t first_region, region_spacing, regions, written_regions, word;
    uint64_t reads_clock;
};
static const volatile struct role role = { ROLE_MAGIC };

struct actor {
    struct cpu *cpu;
    uint64_t vcpu, random, window_end;
    /* The cycle counter after the first and the latest excursion. It is finer than the time. */
    uint64_t first_cycle, cycle;
    int may_write, may_read;
    uint64_t buffer[64];
};

struct result { uint64_t status, value; };

static uint64_t mix(uint64_t word)
{
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 + 1;
    word = (word ^ word >> 27) * 0x94D049BB133111EB;
    return word ^ word >> 31;
}

static uint64_t below(struct actor *self, uint64_t bound)
{
    return (self->random = mix(self->random)) % bound;
}

static uint64_t digest(const uint64_t *words, size_t count)
{
    uint64_t sum = 0;
    while (count--)
        sum = (sum ^ *words++) * 0x9E3779B97F4A7C15 + (sum >> 32);
    return sum;
}

static void record(struct actor *self, const char *what, const uint64_t *words, size_t count)
{
    if (!role.is_observer)
        return;
    char line[128], *end = line;
    *end++ = '0' + self->vcpu;
    for (*end++ = ' '; *what;)
        *end++ = *what++;
    for (; count--; words++) {
        *end++ = ' ';
        for (int shift = (63 - __builtin_clzll(*words | 1)) / 4 * 4; shift >= 0; shift -= 4)
            *end++ = "0123456789abcdef"[*words >> shift & 15];
    }
    uint64_t length = end - line;
    repeat(PRINT, line, length);
}
#define RECORD(self, what, ...) \
    record(self, what, (uint64_t[]){ __VA_ARGS__ }, sizeof (uint64_t[]){ __VA_ARGS__ } / 8)

/* The two runs send the same, so the registers that changed tell all of them. */
static void record_registers(struct actor *self, size_t first, uint64_t zeroed_up_to)
{
    const struct cpu *cpu = self->cpu;
    for (size_t index = first; index < REGISTERS; index++)
        if (cpu->seen[index] != (index < zeroed_up_to ? 0 : cpu->sent[index]) && index != PC)
            RECORD(self, "register", index, cpu->seen[index]);
}

/* Fills every register with the secret. */
static void choose_registers(struct actor *self)
{
    uint64_t *sent = self->cpu->sent, word = mix(role.secret ^ self->window_end);
    for (size_t index = 0; index < REGISTERS; index++)
        sent[index] = word = word * 0x9E3779B97F4A7C15 + 1;
    sent[SP] = (uint64_t)self->cpu;
    sent[VCPU_ID] = self->vcpu;
    sent[FLAGS] &= 0xF0000000;
    sent[FPCR] &= 0x07C00000;
    sent[FPSR] &= 0x0800009F;
}

static struct result venture(struct actor *self, const char *code, uint64_t x0, uint64_t x1, uint64_t x2,
                        uint64_t timer)
{
    uint64_t *sent = self->cpu->sent;
    sent[PC] = (uint64_t)code, sent[0] = x0, sent[1] = x1, sent[2] = x2;
    excursion(self->cpu, timer);
    __asm__ volatile("mrs %0, pmccntr_el0" : "=r"(self->cycle));
    self->first_cycle = self->first_cycle ? self->first_cycle : self->cycle;
    return (struct result){ self->cpu->seen[0], self->cpu->seen[1] };
}

static struct result probe(struct actor *self, uint64_t service, uint64_t x0, uint64_t x1,
                           uint64_t x2)
{
    /* A small number is the likeliest to mean something to a call that should ignore it. */
    x0 = argument_of(service, 0) ? x0 : below(self, 4);
    x1 = argument_of(service, 1) ? x1 : below(self, 4);
    x2 = argument_of(service, 2) ? x2 : below(self, 4);
    struct result reply = venture(self, calls + 8 * service, x0, x1, x2, UINT64_MAX);
    if (role.is_observer)
        record_registers(self, 2, IS_DIRECT(service) ? 19 : 0);
    return reply;
}

/* On several cores, frames take turns at writing and reading, so that no two calls race. */
static void begin_window(struct actor *self)
{
    uint64_t resumed_at = self->cycle - self->first_cycle;
    self->window_end = window_end();
    self->random = mix(role.seed ^ self->window_end) + self->vcpu;
    choose_registers(self);
    struct result schedule = probe(self, GET_MODULE_SCHEDULE_STATUS, 0, 0, 0);
    uint64_t current = schedule.status >> 32 & 0xFFFF;
    int is_odd = (self->window_end - schedule.value) / INFO->schedule[current].major_frame % 2;
    self->may_write = role.is_timed || !is_odd;
    self->may_read = role.is_timed || is_odd;
    uint64_t schedules = self->may_read ? schedule.status : current;
    RECORD(self, "window", probe(self, GET_WINDOW_END, 0, 0, 0).value, schedules, schedule.value);
    if (role.is_timed)
        RECORD(self, "time", probe(self, GET_TIME, 0, 0, 0).value, resumed_at);
}

static void call_on_port(struct actor *self, uint64_t service, uint64_t port, uint64_t length)
{
    int reads = service == READ_SAMPLING_MESSAGE || service == RECEIVE_QUEUING_MESSAGE;
    size_t words = (length + 7) / 8;
    for (size_t index = 0; index < words; index++)
        self->buffer[index] = reads ? 0 : self->cpu->sent[SIMD + index] ^ self->random;
    struct result reply = probe(self, service, port, (uint64_t)self->buffer, length);
    uint64_t value = service == READ_SAMPLING_MESSAGE && !role.is_timed ? 0 : reply.value;
    if (reads)
        RECORD(self, "read", port, reply.status, value, digest(self->buffer, words));
    else
        RECORD(self, "call", port, reply.status, value, service);
}

static uint64_t any_port_service(struct actor *self)
{
    return WRITE_SAMPLING_MESSAGE + below(self, 1 + CLEAR_QUEUING_PORT - WRITE_SAMPLING_MESSAGE);
}

static void use_port(struct actor *self, uint64_t port)
{
    uint64_t kind = INFO->ports[port].kind, size = INFO->ports[port].max_message_size;
    size = size < sizeof self->buffer ? size : sizeof self->buffer;
    int is_source = kind != SAMPLING_DESTINATION && kind != QUEUING_DESTINATION;
    if (!(is_source ? self->may_write : self->may_read) || port % INFO->vcpus != self->vcpu)
        return;
    uint64_t service = kind == SAMPLING_SOURCE        ? WRITE_SAMPLING_MESSAGE
                       : kind == SAMPLING_DESTINATION ? READ_SAMPLING_MESSAGE
                       : is_source                    ? SEND_QUEUING_MESSAGE
                                                      : RECEIVE_QUEUING_MESSAGE;
    switch (below(self, 12)) {
    case 0:
    case 1: service = GET_QUEUING_PORT_STATUS; break;
    case 2: service = any_port_service(self); break;
    }
    call_on_port(self, service, port, is_source ? 1 + below(self, size) : size);
}

static void use_regions(struct actor *self)
{
    for (uint64_t index = 0; index < role.regions && self->vcpu == 0; index++) {
        uint64_t *words = (uint64_t *)(role.first_region + index * role.region_spacing);
        if (self->may_read)
            RECORD(self, "region", digest(words, 8));
        if (self->may_write && role.written_regions >> index & 1)
            words[role.word] = mix(role.secret ^ self->window_end);
    }
    if (role.reads_clock && role.is_timed) {
        uint64_t ticks;
        __asm__ volatile("mrs %0, cntpct_el0" : "=r"(ticks));
        RECORD(self, "clock", ticks);
    }
}

static void use_ports(struct actor *self)
{
    use_regions(self);
    for (uint64_t port = 0; port < INFO->port_count; port++)
        for (uint64_t turns = 1 + below(self, 2); turns--;)
            use_port(self, port);
    /* In the kernel's tables, the next partition's ports follow. */
    for (uint64_t port = INFO->port_count; port < INFO->port_count + 2; port++) {
        uint64_t service = below(self, 2) ? GET_QUEUING_PORT_STATUS : any_port_service(self);
        call_on_port(self, service, port, below(self, 2) ? 1 : sizeof self->buffer);
    }
}

static int window_lasts(const struct actor *self)
{
    relax();
    return window_end() == self->window_end;
}

static void raise_interrupt(void)
{
    volatile uint32_t *device = (volatile uint32_t *)role.device;
    enum { PL031, MINI_UART, CADENCE_UART };
    if (role.device_kind == PL031) {
        device[1] = device[0]; /* the alarm is now */
        device[4] = 1;
    } else if (role.device_kind == MINI_UART) {
        device[0x44 / 4] = 2; /* it can transmit */
    } else {
        device[0x08 / 4] = 8; /* it has nothing to transmit */
    }
}

/* Until the window ends, so that the last of them are put off. */
static void make_long_copies(struct actor *self)
{
    static char message[MAX_MESSAGE_SIZE];
    uint64_t outcomes[2] = { 0, 0 };
    for (uint64_t port = 0; port < INFO->port_count; port++) {
        if (INFO->ports[port].kind != SAMPLING_SOURCE || INFO->ports[port].max_message_size < sizeof message)
            continue;
        while (window_lasts(self)) {
            uint64_t length = sizeof message - below(self, sizeof message / 4);
            outcomes[call(WRITE_SAMPLING_MESSAGE, port, message, length).code == AGAIN]++;
        }
        RECORD(self, "long", outcomes[0], outcomes[1]);
    }
}

static void spend_window(struct actor *self, uint64_t conduct)
{
    static const char noise[1024] = "\xE2\x82\xAC\xC2\x9B\xFF";
    const uint64_t *frame = self->cpu->upcall_frame;
    switch (conduct) {
    case SPIN:
        venture(self, spin, 0, 0, 0, self->window_end);
        record_registers(self, 2, 0);
        if (role.is_timed)
            RECORD(self, "spun", frame[1], frame[0], frame[PC] - (uint64_t)spin);
        return;
    case CAUGHT_FAULT:
        venture(self, below(self, 2) ? undefined : load_from_x0, role.secret >> 32, 0, 0, UINT64_MAX);
        record_registers(self, 0, 0);
        break;
    case FAULT: (void)*(volatile const char *)(role.secret >> 32); break;
    case RESTART: probe(self, SET_PARTITION_MODE, 1 + below(self, 2), 0, 0); break;
    case SWITCH:
        if (self->may_write && self->vcpu == 0) {
            uint64_t schedule = below(self, role.settable_schedules + 1);
            RECORD(self, "switch", probe(self, SET_MODULE_SCHEDULE, schedule, 0, 0).status);
        }
        break;
    case FLOOD:
        for (uint64_t length = below(self, 2) ? sizeof noise : below(self, 99); window_lasts(self);)
            call(PRINT, noise, length);
        return;
    case TRAFFIC:
        while (window_lasts(self))
            use_ports(self);
        return;
    case LONG_COPIES: make_long_copies(self); break;
    case SUPERVISE:
        RECORD(self, "state", probe(self, GET_STATE_OF, 0, 0, 0).value);
        /* An observer's orders would cut another observer's record short. */
        while (!role.is_observer && window_lasts(self))
            call(SET_MODE_OF, below(self, 2), 1 + below(self, 2));
        break;
    case STORM:
        if (!role.device || self->vcpu != 0)
            break;
        raise_interrupt();
        /* The last wait may outlast the window with the interrupt enabled. */
        while (window_lasts(self)) {
            call(ENABLE_INTERRUPT, 0, 0);
            call(WAIT, self->window_end, 0);
        }
        return;
    }
    RECORD(self, "woke", probe(self, WAIT, self->window_end, 0, 0).value);
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition)
{
    static uint64_t lives;
    struct actor self = { &cpus[vcpu], vcpu };
    record_registers(&self, 0, REGISTERS);
    if (vcpu == 0)
        RECORD(&self, "life", ++lives);
    for (uint64_t other = 1; vcpu == 0 && other < INFO->vcpus; other++)
        call(SIGNAL_VCPU, other, 0);
    /* Any other partition makes the same choice again, and so restarts until its window ends. */
    if (role.is_observer || !role.conducts)
        call(WAIT, role.conducts ? window_end() : UINT64_MAX, 0);
    for (;;) {
        relax();
        begin_window(&self);
        use_ports(&self);
        uint64_t conduct;
        do
            conduct = below(&self, 16);
        while (!(role.conducts >> conduct & 1));
        spend_window(&self, conduct);
    }
}
