/* The record that ends each file of the cache directory. */
#include "store/object_file.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct object *object = object_record_read((struct span){data, size});
    if (!object)
        return 0;
    struct buffer record = {0};
    object_record_write(object_seal(object), &record);
    struct object *again = object_record_read(buffer_span(&record));
    assert(again && strcmp(again->url, object->url) == 0);
    object_release(&again);
    object_release(&object);
    buffer_free(&record);
    return 0;
}
