/* Sampling ports. "out" reaches "fast" and "slow", all in this partition. */
#include "check.h"

static SAMPLING_PORT_ID_TYPE out, fast, slow, id;
static char room[9];
static MESSAGE_SIZE_TYPE length;
static VALIDITY_TYPE validity;
static SAMPLING_PORT_STATUS_TYPE status;

static VALIDITY_TYPE last_validity(SAMPLING_PORT_ID_TYPE port)
{
    return GET(SAMPLING_PORT_STATUS_TYPE, GET_SAMPLING_PORT_STATUS, port).LAST_MSG_VALIDITY;
}

static void refusals(void)
{
    EXPECT(INVALID_MODE, CREATE_SAMPLING_PORT, "unused", 8, DESTINATION, MS, &id);
    EXPECT(INVALID_CONFIG, WRITE_SAMPLING_MESSAGE, out, "123456789", 9);
    /* A shared port checks a variable by a quicker way than a constant. */
    static char variable[9];
    EXPECT(INVALID_CONFIG, WRITE_SAMPLING_MESSAGE, out, variable, 9);
    EXPECT(INVALID_PARAM, WRITE_SAMPLING_MESSAGE, out, "x", 0);
    EXPECT(INVALID_PARAM, WRITE_SAMPLING_MESSAGE, out, "x", -1);
    EXPECT(INVALID_PARAM, WRITE_SAMPLING_MESSAGE, out, UNMAPPED, 1);
    EXPECT(INVALID_MODE, WRITE_SAMPLING_MESSAGE, fast, "x", 1);
    EXPECT(INVALID_MODE, READ_SAMPLING_MESSAGE, out, room, &length, &validity);
    /* Among them is a port that is configured but was not created. */
    for (id = NULL_SAMPLING_PORT_ID - 1; id < 8; id++) {
        if (id == out || id == fast || id == slow)
            continue;
        EXPECT(INVALID_PARAM, WRITE_SAMPLING_MESSAGE, id, "x", 1);
        EXPECT(INVALID_PARAM, READ_SAMPLING_MESSAGE, id, room, &length, &validity);
        EXPECT(INVALID_PARAM, GET_SAMPLING_PORT_STATUS, id, &status);
    }
    EXPECT(INVALID_PARAM, SEND_QUEUING_MESSAGE, out, "x", 1, 0);
}

static void checks(void)
{
    refusals();
    length = 5, validity = VALID;
    EXPECT(NO_ACTION, READ_SAMPLING_MESSAGE, fast, room, &length, &validity);
    CHECK(length == 0 && validity == INVALID && last_validity(fast) == INVALID);

    OK(WRITE_SAMPLING_MESSAGE, out, "12345678", 8);
    OK(WRITE_SAMPLING_MESSAGE, out, "new", 3);
    EXPECT(INVALID_PARAM, READ_SAMPLING_MESSAGE, fast, UNMAPPED, &length, &validity);
    OK(READ_SAMPLING_MESSAGE, fast, room, &length, &validity);
    CHECK(length == 3 && validity == VALID && strcmp(room, "new") == 0);

    MUST(TIMED_WAIT, MS);
    EQUAL(last_validity(fast), VALID);
    memset(room, 0, sizeof room);
    OK(READ_SAMPLING_MESSAGE, fast, room, &length, &validity);
    CHECK(length == 3 && validity == INVALID && strcmp(room, "new") == 0);
    EQUAL(last_validity(fast), INVALID);
    OK(READ_SAMPLING_MESSAGE, slow, room, &length, &validity);
    CHECK(length == 3 && validity == VALID);
}

int main(void)
{
    EXPECT(INVALID_CONFIG, GET_SAMPLING_PORT_ID, "out", &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "unknown", 8, SOURCE, MS, &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "out", 7, SOURCE, MS, &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "out", -1, SOURCE, MS, &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "out", 8, DESTINATION, MS, &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "out", 8, 2, MS, &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "out", 8, SOURCE, 0, &id);
    EXPECT(INVALID_CONFIG, CREATE_SAMPLING_PORT, "out", 8, SOURCE, -1, &id);
    EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "out", 8, 1, SOURCE, FIFO, &id);
    OK(CREATE_SAMPLING_PORT, "OUT", 8, SOURCE, 1, &out);
    EXPECT(NO_ACTION, CREATE_SAMPLING_PORT, "out", 8, SOURCE, 1, &id);
    OK(CREATE_SAMPLING_PORT, "fast", 8, DESTINATION, MS, &fast);
    OK(CREATE_SAMPLING_PORT, "slow", 8, DESTINATION, 2 * MS, &slow);
    EQUAL(GET(SAMPLING_PORT_ID_TYPE, GET_SAMPLING_PORT_ID, "Slow"), slow);
    EXPECT(INVALID_CONFIG, GET_SAMPLING_PORT_ID, "unknown", &id);
    OK(GET_SAMPLING_PORT_STATUS, slow, &status);
    CHECK(status.REFRESH_PERIOD == 2 * MS && status.MAX_MESSAGE_SIZE == 8);
    EQUAL(status.PORT_DIRECTION, DESTINATION);
    direct(checks);
}
