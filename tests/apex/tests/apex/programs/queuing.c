/* Queuing ports. Each channel holds two messages of 8 bytes, with both ends in this partition. */
#include "check.h"

typedef struct {
    QUEUING_PORT_ID_TYPE out, in;
} Channel;

static Channel fifo, ranked, lossy, used;
static QUEUING_PORT_ID_TYPE id;
static char room[9];
static MESSAGE_SIZE_TYPE length;

static QUEUING_PORT_STATUS_TYPE status(QUEUING_PORT_ID_TYPE port)
{
    return GET(QUEUING_PORT_STATUS_TYPE, GET_QUEUING_PORT_STATUS, port);
}

static void send(char letter) { OK(SEND_QUEUING_MESSAGE, used.out, &letter, 1, FOREVER); }

static void receive(char letter)
{
    char message;
    OK(RECEIVE_QUEUING_MESSAGE, used.in, FOREVER, &message, &length);
    note(letter);
    note(message);
}

static void refusals(void)
{
    EXPECT(INVALID_MODE, CREATE_QUEUING_PORT, "unused_out", 8, 2, SOURCE, FIFO, &id);
    EXPECT(INVALID_CONFIG, SEND_QUEUING_MESSAGE, fifo.out, "123456789", 9, 0);
    EXPECT(INVALID_PARAM, SEND_QUEUING_MESSAGE, fifo.out, "x", 0, 0);
    EXPECT(INVALID_PARAM, SEND_QUEUING_MESSAGE, fifo.out, "x", -1, 0);
    EXPECT(INVALID_PARAM, SEND_QUEUING_MESSAGE, fifo.out, UNMAPPED, 1, 0);
    EXPECT(INVALID_PARAM, SEND_QUEUING_MESSAGE, fifo.out, "x", 1, TOO_LONG);
    EXPECT(INVALID_PARAM, RECEIVE_QUEUING_MESSAGE, fifo.in, TOO_LONG, room, &length);
    EXPECT(INVALID_MODE, SEND_QUEUING_MESSAGE, fifo.in, "x", 1, 0);
    EXPECT(INVALID_MODE, RECEIVE_QUEUING_MESSAGE, fifo.out, 0, room, &length);
    EXPECT(INVALID_MODE, CLEAR_QUEUING_PORT, fifo.out);
    QUEUING_PORT_STATUS_TYPE unused;
    EXPECT(INVALID_PARAM, SEND_QUEUING_MESSAGE, NO_SUCH_ID, "x", 1, 0);
    EXPECT(INVALID_PARAM, RECEIVE_QUEUING_MESSAGE, NULL_QUEUING_PORT_ID, 0, room, &length);
    EXPECT(INVALID_PARAM, CLEAR_QUEUING_PORT, NO_SUCH_ID);
    EXPECT(INVALID_PARAM, GET_QUEUING_PORT_STATUS, NO_SUCH_ID, &unused);
    EXPECT(INVALID_PARAM, WRITE_SAMPLING_MESSAGE, fifo.out, "x", 1);
}

static void empty_and_full(void)
{
    length = 5;
    EXPECT(NOT_AVAILABLE, RECEIVE_QUEUING_MESSAGE, fifo.in, 0, room, &length);
    EQUAL(length, 0);
    TIMES_OUT(RECEIVE_QUEUING_MESSAGE, fifo.in, MS, room, &length);
    OK(CLEAR_QUEUING_PORT, fifo.in);

    OK(SEND_QUEUING_MESSAGE, fifo.out, "12345678", 8, 0);
    OK(SEND_QUEUING_MESSAGE, fifo.out, "two", 3, 0);
    CHECK(status(fifo.out).NB_MESSAGE == 2 && status(fifo.in).NB_MESSAGE == 2);
    EXPECT(NOT_AVAILABLE, SEND_QUEUING_MESSAGE, fifo.out, "x", 1, 0);
    TIMES_OUT(SEND_QUEUING_MESSAGE, fifo.out, "x", 1, MS);
    LOCK_LEVEL_TYPE level;
    MUST(LOCK_PREEMPTION, &level);
    EXPECT(INVALID_MODE, SEND_QUEUING_MESSAGE, fifo.out, "x", 1, MS);
    MUST(UNLOCK_PREEMPTION, &level);

    EXPECT(INVALID_PARAM, RECEIVE_QUEUING_MESSAGE, fifo.in, 0, UNMAPPED, &length);
    OK(RECEIVE_QUEUING_MESSAGE, fifo.in, 0, room, &length);
    CHECK(length == 8 && strcmp(room, "12345678") == 0);
    OK(CLEAR_QUEUING_PORT, fifo.in);
    EQUAL(status(fifo.in).NB_MESSAGE, 0);
}

static void queue_receivers(Channel channel)
{
    used = channel;
    spawn(receive, 'a', HIGH);
    spawn(receive, 'b', HIGHER);
    spawn(receive, 'c', HIGH);
    EQUAL(status(used.in).WAITING_PROCESSES, 3);
    send('1'), send('2'), send('3');
}

static void queue_senders(Channel channel)
{
    used = channel;
    send('1'), send('2');
    spawn(send, 'a', HIGH);
    spawn(send, 'b', HIGHER);
    EQUAL(status(used.out).WAITING_PROCESSES, 2);
    for (int count = 0; count < 4; count++)
        receive('.');
}

static void overwriting(void)
{
    for (char letter = '1'; letter <= '5'; letter++)
        OK(SEND_QUEUING_MESSAGE, lossy.out, &letter, 1, 0);
    CHECK(status(lossy.out).NB_MESSAGE == 0 && status(lossy.in).NB_MESSAGE == 2);
    EXPECT(INVALID_CONFIG, RECEIVE_QUEUING_MESSAGE, lossy.in, 0, room, &length);
    CHECK(length == 1 && room[0] == '4');
    OK(RECEIVE_QUEUING_MESSAGE, lossy.in, 0, room, &length);
    EQUAL(room[0], '5');
}

static void checks(void)
{
    refusals();
    empty_and_full();
    queue_receivers(fifo);
    ORDER("a1b2c3");
    queue_receivers(ranked);
    ORDER("b1a2c3");
    queue_senders(fifo);
    ORDER(".1.2.a.b");
    queue_senders(ranked);
    ORDER(".1.2.b.a");
    overwriting();
}

static Channel open_channel(const char *out, const char *in, QUEUING_DISCIPLINE_TYPE discipline)
{
    Channel channel;
    OK(CREATE_QUEUING_PORT, out, 8, 2, SOURCE, discipline, &channel.out);
    OK(CREATE_QUEUING_PORT, in, 8, 2, DESTINATION, discipline, &channel.in);
    return channel;
}

int main(void)
{
    EXPECT(INVALID_CONFIG, GET_QUEUING_PORT_ID, "fifo_out", &id);
    EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "unknown", 8, 2, SOURCE, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "fifo_out", 9, 2, SOURCE, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "fifo_out", 8, 3, SOURCE, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "fifo_out", 8, 2, DESTINATION, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "fifo_out", 8, 2, 2, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "fifo_out", 8, 2, SOURCE, 2, &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "fifo_out", 8, SOURCE, MS, &id);
    fifo = open_channel("fifo_out", "fifo_in", FIFO);
    ranked = open_channel("ranked_out", "ranked_in", PRIORITY);
    lossy = open_channel("lossy_out", "lossy_in", FIFO);
    EXPECT(NO_ACTION, CREATE_QUEUING_PORT, "fifo_out", 8, 2, SOURCE, FIFO, &id);
    EQUAL(GET(QUEUING_PORT_ID_TYPE, GET_QUEUING_PORT_ID, "FIFO_IN"), fifo.in);
    EXPECT(INVALID_CONFIG, GET_QUEUING_PORT_ID, "unknown", &id);
    CHECK(status(fifo.in).MAX_NB_MESSAGE == 2 && status(fifo.in).MAX_MESSAGE_SIZE == 8);
    EQUAL(status(fifo.in).PORT_DIRECTION, DESTINATION);
    EXPECT(INVALID_MODE, RECEIVE_QUEUING_MESSAGE, fifo.in, MS, room, &length);
    direct(checks);
}
