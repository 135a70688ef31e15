/* One connection to an origin or a peer: a socket, perhaps TLS, and the protocol spoken over them.
 * It belongs to one loop, and in turn to a connector, a transfer or the idle pool. */
#ifndef STRATA_UPSTREAM_CHANNEL_H
#define STRATA_UPSTREAM_CHANNEL_H

#include "base/address.h"
#include "base/body_memory.h"
#include "base/loop.h"
#include "base/table.h"
#include "upstream/tls_client.h"

enum {
    CHANNEL_READ_BYTES = BODY_BLOCK_BYTES,
    CHANNEL_INPUT_BYTES = CHANNEL_READ_BYTES + TLS_LONGEST_RECORD_BYTES,
};

struct channel;
struct exchange;

/* A version of HTTP. It carries one exchange at a time, and keeps the channel's watch up to date.
 */
struct channel_protocol {
    /* Raises no event. False if advance() must follow without waiting for the socket. */
    bool (*begin)(struct channel *channel, struct exchange *exchange);
    /* Sends and receives what it can, and tells the exchange. */
    void (*advance)(struct channel *channel, bool readable);
    /* After an exchange that succeeded: whether the channel may carry another. */
    bool (*finish)(struct channel *channel);
    /* Between exchanges: reads what has come, and says whether the channel is still usable. */
    bool (*check_idle)(struct channel *channel);
    void (*free_state)(void *state);
};

enum channel_input {
    INPUT_OPEN,
    INPUT_CLOSED, /* in good order, so that nothing is missing */
    INPUT_BROKEN,
};

struct channel {
    struct watch watch;
    void *owner; /* for the watch's callback */
    struct loop *loop;
    struct endpoint endpoint;
    struct address address;
    struct tls_client *tls; /* or NULL */
    enum channel_input input;
    size_t read_bytes;    /* at a time; at most CHANNEL_READ_BYTES */
    struct buffer output; /* what the socket has not yet taken, from `output_start` on */
    size_t output_start;
    bool output_failed;
    bool was_reset;

    /* Set by the protocol. */
    const struct channel_protocol *protocol;
    void *state;
    int64_t idle_since_ms;
    int64_t keep_alive_ms;  /* as the server stated it, or -1 */
    struct buffer surplus;  /* what came behind a 101 */
    bool sent_extra_answer; /* the server sent a response that no request asked for */

    /* The idle pool's. */
    struct table_node by_endpoint;
    struct list by_age;
};

/* Takes over the connected, non-blocking `fd`. */
struct channel *channel_create(struct loop *loop, int fd, const struct endpoint *endpoint,
                               const struct address *address);
void channel_close(struct channel *channel);
/* Frees the channel, but returns its descriptor instead of closing it. */
int channel_take_socket(struct channel *channel);

void channel_hand_to(struct channel *channel, void (*ready)(struct watch *, uint32_t), void *owner);
/* Watches for input if asked, and for room while output waits. */
void channel_watch(struct channel *channel, bool for_input);

/* Sends what the socket takes, and keeps the rest for channel_flush(). */
void channel_send(struct channel *channel, struct span bytes);
/* True if all has been sent. False for ever once sending has failed. */
bool channel_flush(struct channel *channel);
/* Drops what waits, and shows the server an end after what it has been sent. */
void channel_stop_sending(struct channel *channel);

/* Returns how many bytes have come, perhaps none. `input` then says whether more may follow. */
size_t channel_receive(struct channel *channel, uint8_t bytes[CHANNEL_INPUT_BYTES]);
/* The same, but beneath TLS, and the bytes stay in the socket until they are skipped. */
size_t channel_peek(struct channel *channel, uint8_t bytes[CHANNEL_READ_BYTES]);
void channel_skip(struct channel *channel, size_t count);

#endif
