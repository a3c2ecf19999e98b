/* The first partition writes in its second and sixth windows. The others read in each of theirs, and
 * take their identifier for the refresh period in milliseconds. */
#include <bulkhead.h>
#include <stdio.h>

int main(void) {
    RETURN_CODE_TYPE code;
    PARTITION_ID_TYPE identifier;
    SAMPLING_PORT_ID_TYPE port;
    GET_MY_PARTITION_ID(&identifier, &code);
    PORT_DIRECTION_TYPE direction = identifier == 1 ? SOURCE : DESTINATION;
    CREATE_SAMPLING_PORT("news", 8, direction, identifier * 1000000, &port, &code);
    for (int window = 0;; window++, bulkhead_wait_for_next_window()) {
        char message[8] = "";
        MESSAGE_SIZE_TYPE length;
        VALIDITY_TYPE validity = INVALID;
        if (direction == DESTINATION) {
            READ_SAMPLING_MESSAGE(port, message, &length, &validity, &code);
            if (code == NO_ACTION) printf("none\n");
            else printf("%.*s %s\n", length, message, validity == VALID ? "fresh" : "stale");
        } else if (window == 1) {
            WRITE_SAMPLING_MESSAGE(port, "longer", 6, &code);
        } else if (window == 5) {
            WRITE_SAMPLING_MESSAGE(port, "new", 3, &code);
        }
    }
}
