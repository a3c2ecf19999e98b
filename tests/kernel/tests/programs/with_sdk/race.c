/* The first partition publishes without pause, and fills a queue. The second and third read meanwhile,
 * on other cores. */
#include <ARINC653.h>
#include <stdint.h>
#include <stdio.h>

enum { WORDS = 2048, READS = 1000, CHANGES = 50, QUEUED = 400 };

static uint64_t message[WORDS];
static RETURN_CODE_TYPE code;

/* Every word of a message is its number, which also decides its length. */
static int words_in(uint64_t number) { return WORDS - number % 7 * 300; }

static MESSAGE_SIZE_TYPE compose(uint64_t number) {
    for (int word = 0; word < words_in(number); word++) message[word] = number;
    return 8 * words_in(number);
}

static int is_whole(MESSAGE_SIZE_TYPE length) {
    int word = 0;
    while (word < length / 8 && message[word] == message[0]) word++;
    return code == NO_ERROR && length == 8 * word && word == words_in(message[0]);
}

static void publish(void) {
    SAMPLING_PORT_ID_TYPE sample;
    QUEUING_PORT_ID_TYPE queue;
    CREATE_SAMPLING_PORT("sample", sizeof message, SOURCE, 1, &sample, &code);
    CREATE_QUEUING_PORT("queue", sizeof message, 16, SOURCE, FIFO, &queue, &code);
    for (uint64_t number = 1, queued = 0;; number++) {
        WRITE_SAMPLING_MESSAGE(sample, message, compose(number), &code);
        if (code != NO_ERROR) printf("write gave %d\n", code);
        if (queued < QUEUED) {
            SEND_QUEUING_MESSAGE(queue, message, compose(queued), 0, &code);
            queued += code == NO_ERROR;
        }
    }
}

static int read_samples(void) {
    SAMPLING_PORT_ID_TYPE port;
    MESSAGE_SIZE_TYPE length;
    VALIDITY_TYPE validity;
    CREATE_SAMPLING_PORT("sample", sizeof message, DESTINATION, 1, &port, &code);
    do READ_SAMPLING_MESSAGE(port, message, &length, &validity, &code);
    while (code == NO_ACTION);
    int reads = 0;
    for (uint64_t last = 0, changes = 0; reads < READS || changes < CHANGES; reads++) {
        READ_SAMPLING_MESSAGE(port, message, &length, &validity, &code);
        if (!is_whole(length) || message[0] < last) {
            printf("read %d gave %d, with %d bytes\n", reads, code, length);
            break;
        }
        changes += message[0] != last;
        last = message[0];
    }
    return reads;
}

static int receive_queue(void) {
    QUEUING_PORT_ID_TYPE port;
    MESSAGE_SIZE_TYPE length;
    CREATE_QUEUING_PORT("queue", sizeof message, 16, DESTINATION, FIFO, &port, &code);
    uint64_t received = 0;
    for (; received < QUEUED; received++) {
        do RECEIVE_QUEUING_MESSAGE(port, 0, message, &length, &code);
        while (code == NOT_AVAILABLE);
        if (!is_whole(length) || message[0] != received) break;
    }
    return received;
}

int main(void) {
    PARTITION_ID_TYPE identifier;
    GET_MY_PARTITION_ID(&identifier, &code);
    if (identifier == 1) publish();
    printf("finished %d checks\n", identifier == 2 ? read_samples() : receive_queue());
}
