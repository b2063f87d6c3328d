/* Each thread that fails on a context has a message of its own. */
#include "host/core/context.h"
#include <stdio.h>
#include <stdlib.h>

static struct thread_message *find_message(gradrec_context *context)
{
    pthread_mutex_lock(&context->lock);
    struct thread_message *message = context->messages;
    while (message && !pthread_equal(message->thread, pthread_self())) message = message->next;
    pthread_mutex_unlock(&context->lock);
    return message;
}

static struct thread_message *add_message(gradrec_context *context)
{
    struct thread_message *message = calloc(1, sizeof *message);
    if (!message) return NULL;
    message->thread = pthread_self();

    pthread_mutex_lock(&context->lock);
    message->next = context->messages;
    context->messages = message;
    pthread_mutex_unlock(&context->lock);
    return message;
}

void context_set_message(gradrec_context *context, const char *text)
{
    struct thread_message *message = find_message(context);
    if (!message) message = add_message(context);
    if (message) snprintf(message->text, sizeof message->text, "%s", text);
}

const char *context_message(gradrec_context *context)
{
    const struct thread_message *message = find_message(context);
    return message ? message->text : "";
}
