/* A request as it is sent, made once from its order and kept for a second attempt. */
#ifndef STRATA_UPSTREAM_OUTGOING_H
#define STRATA_UPSTREAM_OUTGOING_H

#include "upstream/endpoint.h"

struct outgoing {
    struct endpoint endpoint;
    /* In HTTP/1.1: the request line, Host, then the other fields, each as "Name: value\r\n". */
    struct buffer head;
    struct buffer tunnel_head; /* the CONNECT, if the endpoint is tunnelled */
    char *upload_url;          /* for the log; NULL with no body */
    int64_t body_length;
    bool is_head;
    bool is_connect;
    bool upgrades;
    bool idempotent;
    bool expects_body; /* the method is one whose body any server would read */
    bool logs_in;      /* whoever uses its connection next would be taken for this user */
};

/* Fills the zeroed `request`. False if the order holds a malformed URL. Free it either way. */
bool outgoing_prepare(struct outgoing *request, const struct transfer_order *order);
void outgoing_free(struct outgoing *request);
/* Appends a line for each field but Host. */
void outgoing_write_fields(struct buffer *head, const struct fields *fields);

#endif
