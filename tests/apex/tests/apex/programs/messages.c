/* Buffers and blackboards. */
#include "check.h"

static BUFFER_ID_TYPE fifo, ranked, roomy, used;
static BLACKBOARD_ID_TYPE board, wide;
static APEX_INTEGER id;
static char room[9];
static MESSAGE_SIZE_TYPE length;
static LOCK_LEVEL_TYPE level;

static BUFFER_STATUS_TYPE buffer_status(void)
{
    return GET(BUFFER_STATUS_TYPE, GET_BUFFER_STATUS, used);
}

static BLACKBOARD_STATUS_TYPE board_status(void)
{
    return GET(BLACKBOARD_STATUS_TYPE, GET_BLACKBOARD_STATUS, board);
}

static void send(char letter) { OK(SEND_BUFFER, used, &letter, 1, FOREVER); }

static void receive(char letter)
{
    char message;
    OK(RECEIVE_BUFFER, used, FOREVER, &message, &length);
    note(letter);
    note(message);
}

static void buffer_refusals(void)
{
    BUFFER_STATUS_TYPE status;
    EXPECT(INVALID_MODE, CREATE_BUFFER, "too late", 8, 2, FIFO, &id);
    EXPECT(INVALID_PARAM, SEND_BUFFER, fifo, "123456789", 9, 0);
    EXPECT(INVALID_PARAM, SEND_BUFFER, fifo, "x", 0, 0);
    EXPECT(INVALID_PARAM, SEND_BUFFER, fifo, "x", -1, 0);
    EXPECT(INVALID_PARAM, SEND_BUFFER, fifo, UNMAPPED, 1, 0);
    EXPECT(INVALID_PARAM, SEND_BUFFER, fifo, "x", 1, TOO_LONG);
    EXPECT(INVALID_PARAM, RECEIVE_BUFFER, fifo, TOO_LONG, room, &length);
    EXPECT(INVALID_PARAM, RECEIVE_BUFFER, fifo, FOREVER, NULL, &length);
    EXPECT(INVALID_PARAM, RECEIVE_BUFFER, fifo, FOREVER, "read-only", &length);
    EXPECT(INVALID_PARAM, SEND_BUFFER, board, "x", 1, 0);
    EXPECT(INVALID_PARAM, RECEIVE_BUFFER, NULL_BUFFER_ID, 0, room, &length);
    EXPECT(INVALID_PARAM, GET_BUFFER_STATUS, NO_SUCH_ID, &status);
}

static void empty_and_full(void)
{
    used = fifo;
    length = 5;
    EXPECT(NOT_AVAILABLE, RECEIVE_BUFFER, fifo, 0, room, &length);
    EQUAL(length, 0);
    TIMES_OUT(RECEIVE_BUFFER, fifo, MS, room, &length);
    OK(SEND_BUFFER, fifo, "12345678", 8, 0);
    OK(SEND_BUFFER, fifo, "two", 4, 0);
    CHECK(buffer_status().NB_MESSAGE == 2 && buffer_status().MAX_NB_MESSAGE == 2);
    EQUAL(buffer_status().MAX_MESSAGE_SIZE, 8);
    EXPECT(NOT_AVAILABLE, SEND_BUFFER, fifo, "x", 1, 0);
    TIMES_OUT(SEND_BUFFER, fifo, "x", 1, MS);
    MUST(LOCK_PREEMPTION, &level);
    EXPECT(INVALID_MODE, SEND_BUFFER, fifo, "x", 1, MS);
    MUST(UNLOCK_PREEMPTION, &level);
    OK(RECEIVE_BUFFER, fifo, 0, room, &length);
    CHECK(length == 8 && strcmp(room, "12345678") == 0);
    OK(RECEIVE_BUFFER, fifo, 0, room, &length);
    CHECK(length == 4 && strcmp(room, "two") == 0);
}

static void queue_receivers(BUFFER_ID_TYPE buffer)
{
    used = buffer;
    spawn(receive, 'a', HIGH);
    spawn(receive, 'b', HIGHER);
    spawn(receive, 'c', HIGH);
    EQUAL(buffer_status().WAITING_PROCESSES, 3);
    send('1'), send('2'), send('3');
}

static void queue_senders(BUFFER_ID_TYPE buffer)
{
    used = buffer;
    send('1'), send('2');
    spawn(send, 'a', HIGH);
    spawn(send, 'b', HIGHER);
    for (int count = 0; count < 4; count++)
        receive('.');
}

static void receive_into_too_little(char letter)
{
    EXPECT(INVALID_PARAM, RECEIVE_BUFFER, roomy, FOREVER, &letter, &length);
}

/* The longest message would run off the end of the receiver's stack. */
static void small_rooms(void)
{
    static char longest[SYSTEM_LIMIT_MESSAGE_SIZE];
    char letter;
    used = roomy;
    send('1');
    receive('.');
    ORDER(".1");
    MUST(DISPLAY_BLACKBOARD, wide, "2", 1);
    OK(READ_BLACKBOARD, wide, 0, &letter, &length);
    EQUAL(letter, '2');

    spawn(receive_into_too_little, 'a', HIGH);
    OK(SEND_BUFFER, roomy, longest, sizeof longest, 0);
    EXPECT(INVALID_PARAM, RECEIVE_BUFFER, roomy, 0, &letter, &length);
    EQUAL(buffer_status().NB_MESSAGE, 1);
}

static void read_board(char letter)
{
    char message;
    OK(READ_BLACKBOARD, board, FOREVER, &message, &length);
    note(letter);
    note(message);
}

static void blackboards(void)
{
    BLACKBOARD_STATUS_TYPE status;
    EXPECT(INVALID_MODE, CREATE_BLACKBOARD, "too late", 8, &id);
    EXPECT(INVALID_PARAM, DISPLAY_BLACKBOARD, board, "123456789", 9);
    EXPECT(INVALID_PARAM, DISPLAY_BLACKBOARD, board, "x", 0);
    EXPECT(INVALID_PARAM, DISPLAY_BLACKBOARD, board, UNMAPPED, 1);
    EXPECT(INVALID_PARAM, READ_BLACKBOARD, board, TOO_LONG, room, &length);
    EXPECT(INVALID_PARAM, READ_BLACKBOARD, board, FOREVER, UNMAPPED, &length);
    EXPECT(INVALID_PARAM, DISPLAY_BLACKBOARD, fifo, "x", 1);
    EXPECT(INVALID_PARAM, READ_BLACKBOARD, NULL_BLACKBOARD_ID, 0, room, &length);
    EXPECT(INVALID_PARAM, CLEAR_BLACKBOARD, NO_SUCH_ID);
    EXPECT(INVALID_PARAM, GET_BLACKBOARD_STATUS, NO_SUCH_ID, &status);

    CHECK(board_status().EMPTY_INDICATOR == EMPTY && board_status().MAX_MESSAGE_SIZE == 8);
    EXPECT(NOT_AVAILABLE, READ_BLACKBOARD, board, 0, room, &length);
    TIMES_OUT(READ_BLACKBOARD, board, MS, room, &length);
    spawn(read_board, 'a', HIGH);
    spawn(read_board, 'b', HIGHER);
    spawn(read_board, 'c', LOW);
    pause_briefly();
    EQUAL(board_status().WAITING_PROCESSES, 3);
    OK(DISPLAY_BLACKBOARD, board, "1", 1);
    OK(DISPLAY_BLACKBOARD, board, "new", 4);
    pause_briefly();
    ORDER("b1a1c1");
    for (int count = 0; count < 2; count++) {
        OK(READ_BLACKBOARD, board, 0, room, &length);
        CHECK(length == 4 && strcmp(room, "new") == 0);
    }
    EQUAL(board_status().EMPTY_INDICATOR, OCCUPIED);
    OK(CLEAR_BLACKBOARD, board);
    EQUAL(board_status().EMPTY_INDICATOR, EMPTY);
}

static void checks(void)
{
    buffer_refusals();
    empty_and_full();
    queue_receivers(fifo);
    ORDER("a1b2c3");
    queue_receivers(ranked);
    ORDER("b1a2c3");
    queue_senders(fifo);
    ORDER(".1.2.a.b");
    queue_senders(ranked);
    ORDER(".1.2.b.a");

    /* A waiting receiver has the message before it runs. */
    spawn(receive, 'a', LOW);
    pause_briefly();
    send('1');
    EXPECT(NOT_AVAILABLE, RECEIVE_BUFFER, used, 0, room, &length);
    pause_briefly();
    ORDER("a1");
    small_rooms();
    blackboards();
}

int main(void)
{
    const int size = SYSTEM_LIMIT_MESSAGE_SIZE, count = SYSTEM_LIMIT_NUMBER_OF_MESSAGES;
    EXPECT(INVALID_PARAM, CREATE_BUFFER, "fifo", 0, 2, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_BUFFER, "fifo", size + 1, 2, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_BUFFER, "fifo", 8, 0, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_BUFFER, "fifo", 8, -1, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_BUFFER, "fifo", 8, count + 1, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_BUFFER, "fifo", 8, 2, 2, &id);
    EXPECT(INVALID_CONFIG, CREATE_BUFFER, "fifo", size, count, FIFO, &id);
    EXPECT(INVALID_CONFIG, GET_BUFFER_ID, "fifo", &id);
    OK(CREATE_BUFFER, "fifo", 8, 2, FIFO, &fifo);
    OK(CREATE_BUFFER, "ranked", 8, 2, PRIORITY, &ranked);
    OK(CREATE_BUFFER, "roomy", size, 1, FIFO, &roomy);
    EXPECT(NO_ACTION, CREATE_BUFFER, "FIFO", 8, 2, FIFO, &id);
    EQUAL(GET(BUFFER_ID_TYPE, GET_BUFFER_ID, "Ranked"), ranked);
    EXPECT(INVALID_MODE, RECEIVE_BUFFER, fifo, MS, room, &length);

    EXPECT(INVALID_PARAM, CREATE_BLACKBOARD, "board", 0, &id);
    EXPECT(INVALID_PARAM, CREATE_BLACKBOARD, "board", size + 1, &id);
    EXPECT(INVALID_CONFIG, GET_BLACKBOARD_ID, "board", &id);
    OK(CREATE_BLACKBOARD, "board", 8, &board);
    OK(CREATE_BLACKBOARD, "wide", size, &wide);
    EXPECT(NO_ACTION, CREATE_BLACKBOARD, "board", 8, &id);
    EQUAL(GET(BLACKBOARD_ID_TYPE, GET_BLACKBOARD_ID, "board"), board);
    EXPECT(INVALID_MODE, READ_BLACKBOARD, board, MS, room, &length);
    direct(checks);
}
