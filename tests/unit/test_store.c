#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/hash.h"
#include "http/vary.h"
#include "store/disk_limit.h"
#include "store/object_file.h"
#include "store/slices.h"
#include "store/use_queue.h"
#include "tests/unit/message.h"
#include "tests/unit/unit.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CAPACITY = 2 << 20
};

static char folder[] = "/tmp/strata-store-XXXXXX";
static struct store *store;
static struct object_id victims[4096];
static size_t victim_count;
static uint64_t disk_bytes;
/* What another thread might do at the worst moment. Each runs once. */
static void (*before_entry_is_made)(void);
static void (*before_purge_is_recorded)(void);
static struct object *raced;

static void run_once(void (**action)(void))
{
    void (*const run)(void) = *action;
    *action = NULL;
    if (run)
        run();
}

/* The linker sends the store's call here. */
bool real_record_purge(const void *directory, uint64_t serial,
                       const char *prefix) __asm__("__real_directory_record_purge");
bool record_purge(const void *directory, uint64_t serial,
                  const char *prefix) __asm__("__wrap_directory_record_purge");

bool record_purge(const void *directory, uint64_t serial, const char *prefix)
{
    run_once(&before_purge_is_recorded);
    return real_record_purge(directory, serial, prefix);
}

static enum recode_answer take_victim(void *context, struct object_id id, unsigned kind,
                                      enum recode_depth depth, uint32_t references)
{
    (void)references;
    (void)context;
    (void)kind;
    (void)depth;
    if (victim_count == ARRAY_LENGTH(victims))
        return RECODE_BUSY;
    victims[victim_count++] = id;
    return RECODE_STARTED;
}

static struct object_class classify(void *context, const struct object *object)
{
    (void)context;
    run_once(&before_entry_is_made);
    return (struct object_class){ENTRY_JPEG, object->representation.form == FORM_ORIGINAL,
                                 object->body ? object->body->size : 0};
}

static void open_store(uint64_t memory_bytes)
{
    const struct cache_options options = {.policy = "lru", .capacity = CAPACITY};
    struct buffer error = {0};
    store = store_open(folder, &options, memory_bytes,
                       &(struct store_hooks){.recode = take_victim, .classify = classify}, &error);
    ck_assert_msg(store != NULL, "%s", buffer_text(&error));
    victim_count = 0;
}

static void set_up(void)
{
    ck_assert_ptr_nonnull(mkdtemp(folder));
    open_store(0);
}

static int remove_item(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

static void tear_down(void)
{
    store_close(store);
    nftw(folder, remove_item, 4, FTW_DEPTH | FTW_PHYS);
}

static struct body *body_of(uint8_t fill, size_t size)
{
    return body_from_memory(memset(xmalloc(size), fill, size), size);
}

static struct object *original(const char *url, const char *request, const char *response,
                               uint8_t fill, size_t size)
{
    struct object *object = object_create(url);
    struct fields asked = message_fields(request);
    struct buffer names = {0};
    struct buffer selection = {0};
    object->status = 200;
    object->fields = message_fields(response);
    object->request_ms = clock_wall_ms();
    object->freshness =
        freshness_of(200, &object->fields, false, object->request_ms, object->request_ms);
    vary_names(&object->fields, &names);
    vary_selection(buffer_text(&names), &asked, &selection);
    object->selection = buffer_take_text(&selection);
    object->body = body_of(fill, size);
    object->representation.source = object->body->checksum;
    object->representation.original_length = size;
    object->representation.format_id = FORMAT_JPEG;
    buffer_free(&names);
    fields_free(&asked);
    return object;
}

static bool put(struct object *object)
{
    const bool stored = store_put(store, object, NULL);
    object_release(&object);
    return stored;
}

static struct object *derived(const struct object *source, enum object_form form, uint8_t fill,
                              size_t size)
{
    struct object *object = object_copy(source);
    object->representation.form = form;
    object->representation.variant_id = form == FORM_VARIANT;
    body_release(&object->body);
    object->body = body_of(fill, size);
    return object;
}

static struct object *find(const char *url, const char *request, bool variant)
{
    struct fields asked = message_fields(request);
    struct buffer scratch = {0};
    struct lookup lookup = {
        .url = url,
        .url_hash = hash_text(url),
        .request = &asked,
        .scratch = &scratch,
        .now_ms = clock_wall_ms(),
        .counts = true,
        .wish = {.need = variant ? NEED_TINY : NEED_ORIGINAL, .own_variant = variant}};
    struct object *object = store_lookup(store, &lookup);
    buffer_free(&scratch);
    fields_free(&asked);
    return lookup.on_disk.serial ? store_get(store, lookup.on_disk) : object;
}

/* The last byte of the body that the request finds, or 0 on a miss. */
static uint8_t fill_of(const char *url, const char *request, bool variant)
{
    struct object *object = find(url, request, variant);
    uint8_t fill = 0;
    if (object)
        ck_assert(body_read(object->body, object->body->size - 1, &fill, 1));
    object_release(&object);
    return fill;
}

static void reopen(void)
{
    store_close(store);
    open_store(1 << 20);
}

START_TEST(responses_that_vary_live_side_by_side_across_a_restart)
{
    ck_assert(put(original("http://a.test/", "A: 1", "Vary: A", 'x', 10)));
    ck_assert(put(original("http://a.test/", "A: 2", "Vary: A", 'y', 300000)));
    reopen();
    ck_assert_int_eq(fill_of("http://a.test/", "A: 1", false), 'x');
    ck_assert_int_eq(fill_of("http://a.test/", "A: 2", false), 'y');
    ck_assert_int_eq(fill_of("http://a.test/", "A: 3", false), 0);
    store_purge_prefix(store, "http://a.te", NULL, NULL);
    ck_assert_int_eq(fill_of("http://a.test/", "A: 1", false), 0);
}
END_TEST

START_TEST(a_variant_outlives_its_original_but_not_a_change)
{
    ck_assert(put(original("http://a.test/", "", "", 'x', 9000)));
    struct object *source = find("http://a.test/", "", false);
    ck_assert(put(derived(source, FORM_VARIANT, 'v', 100)));
    store_remove(store, source->id);
    ck_assert_int_eq(fill_of("http://a.test/", "", true), 'v');
    ck_assert_int_eq(fill_of("http://a.test/", "", false), 0);

    ck_assert(put(original("http://a.test/", "", "", 'y', 9000)));
    ck_assert(!put(derived(source, FORM_VARIANT, 'v', 100)));
    ck_assert_int_eq(fill_of("http://a.test/", "", true), 'y');
    object_release(&source);
}
END_TEST

START_TEST(a_new_head_reaches_every_form_and_the_disk)
{
    ck_assert(put(original("http://a.test/", "", "A: old", 'x', 9000)));
    struct object *source = find("http://a.test/", "", false);
    ck_assert(put(derived(source, FORM_VARIANT, 'v', 100)));
    struct object *updated = object_copy(source);
    fields_set(&updated->fields, "A", "new and longer");
    store_refresh(store, object_seal(updated));
    reopen();
    struct object *variant = find("http://a.test/", "", true);
    ck_assert_int_eq(variant->representation.form, FORM_VARIANT);
    ck_assert_str_eq(fields_get(&variant->fields, "A"), "new and longer");
    object_release(&variant);
    object_release(&updated);
    object_release(&source);
}
END_TEST

START_TEST(a_remembered_choice_ends_when_the_copies_change)
{
    reopen();
    ck_assert(put(original("http://a.test/", "", "", 'x', 9000)));
    for (int i = 0; i < 3; i++)
        ck_assert_int_eq(fill_of("http://a.test/", "", false), 'x');
    struct object *source = find("http://a.test/", "", false);
    ck_assert(put(derived(source, FORM_VARIANT, 'v', 100)));
    for (int i = 0; i < 3; i++) {
        ck_assert_int_eq(fill_of("http://a.test/", "", true), 'v');
        ck_assert_int_eq(fill_of("http://a.test/", "", false), 'x');
    }
    ck_assert(put(original("http://a.test/", "", "", 'y', 9000)));
    for (int i = 0; i < 3; i++)
        ck_assert_int_eq(fill_of("http://a.test/", "", true), 'y');
    store_purge_prefix(store, "http://a", NULL, NULL);
    ck_assert_int_eq(fill_of("http://a.test/", "", true), 0);
    object_release(&source);
}
END_TEST

START_TEST(work_that_a_purge_has_overtaken_is_not_stored)
{
    ck_assert(put(original("http://a.test/", "", "", 'x', 9000)));
    struct object *source = find("http://a.test/", "", false);
    store_purge_prefix(store, "http://a", NULL, NULL);
    ck_assert(!put(derived(source, FORM_VARIANT, 'v', 100)));
    object_release(&source);

    const atomic_bool is_withdrawn = true;
    struct object *fetched = original("http://a.test/", "", "", 'y', 9000);
    fetched->is_withdrawn = &is_withdrawn;
    ck_assert(!put(fetched));
    reopen();
    ck_assert_int_eq(fill_of("http://a.test/", "", true), 0);
}
END_TEST

static void put_variant_of_raced(void)
{
    put(derived(raced, FORM_VARIANT, 'v', 100));
}

START_TEST(a_copy_that_is_made_while_a_purge_is_recorded_goes_too)
{
    ck_assert(put(original("http://a.test/", "", "", 'x', 9000)));
    raced = find("http://a.test/", "", false);
    before_purge_is_recorded = put_variant_of_raced;
    store_purge_prefix(store, "http://a", NULL, NULL);
    object_release(&raced);
    ck_assert(!before_purge_is_recorded);
    ck_assert_int_eq(fill_of("http://a.test/", "", true), 0);
}
END_TEST

START_TEST(a_variant_brings_no_purged_head_back)
{
    ck_assert(put(original("http://a.test/", "", "Note: old", 'x', 9000)));
    struct object *source = find("http://a.test/", "", false);
    store_purge(store, "http://a.test/");
    ck_assert(put(original("http://a.test/", "", "Note: new", 'x', 9000)));
    ck_assert(put(derived(source, FORM_VARIANT, 'v', 100)));
    struct object *variant = find("http://a.test/", "", true);
    ck_assert_int_eq(variant->representation.form, FORM_VARIANT);
    ck_assert_str_eq(fields_get(&variant->fields, "Note"), "new");
    object_release(&variant);
    object_release(&source);
}
END_TEST

static void remove_raced(void)
{
    store_remove(store, raced->id);
}

/* The slices of a removed outline go in steps, and this one is in the second. */
START_TEST(a_slice_may_be_stored_again_while_its_outline_goes)
{
    const uint64_t slice_size = 4096;
    const struct range place = {200 * slice_size, slice_size};
    raced = original("http://a.test/", "", "", 'x', 1);
    body_release(&raced->body);
    raced->representation.original_length = 300 * slice_size;
    ck_assert(store_put_outline(store, raced, slice_size));
    for (int round = 0; round < 2; round++) {
        struct object *slice = slice_create(raced, place.first);
        slice->body = body_of('s', slice_size);
        before_entry_is_made = round ? remove_raced : NULL;
        store_put_slice(store, raced, slice, NULL);
        object_release(&slice);
        ck_assert_int_eq(store_has_slices(store, raced, place), round == 0);
    }
    object_release(&raced);
}
END_TEST

START_TEST(queued_uses_keep_their_order_and_a_full_queue_counts_the_rest)
{
    struct use_queue *queue = use_queue_create();
    struct use use;
    for (uint64_t round = 1; round <= 3; round++) {
        for (int64_t i = 0; i < USE_QUEUE_LENGTH + 5; i++)
            use_queue_add(queue, &(struct use){.now_ms = i});
        for (int64_t i = 0; i < USE_QUEUE_LENGTH; i++)
            ck_assert(use_queue_take(queue, &use) && use.now_ms == i);
        ck_assert(!use_queue_take(queue, &use));
        ck_assert_uint_eq(use_queue_dropped(queue), 5 * round);
    }
    free(queue);
}
END_TEST

START_TEST(a_disk_that_is_slow_to_show_freed_room_costs_one_step_at_a_time)
{
    const uint64_t gigabyte = 1 << 30;
    struct disk_limit limit = {0};
    struct disk_use use = {
        .wanted_bytes = 50 * gigabyte, .bytes = 10 * gigabyte, .volume.bytes = 100 * gigabyte};
    const uint64_t first = disk_limit_update(&limit, &use, 1000);
    ck_assert_uint_eq(first, 10 * gigabyte - (64 << 20));
    use.bytes = 9 * gigabyte;
    ck_assert_uint_eq(disk_limit_update(&limit, &use, 1100), first);
    use.volume.free_bytes = 60 * gigabyte;
    ck_assert_uint_eq(disk_limit_update(&limit, &use, 1200), UINT64_MAX);
}
END_TEST

START_TEST(a_full_disk_lowers_the_limit_however_little_it_lacks)
{
    const uint64_t gigabyte = 1 << 30;
    struct disk_limit limit = {0};
    struct disk_use use = {.wanted_bytes = 2000 * gigabyte,
                           .bytes = 995 * gigabyte,
                           .volume = {.bytes = 1000 * gigabyte, .free_bytes = 5 * gigabyte}};
    ck_assert_uint_gt(disk_limit_update(&limit, &use, 1000), use.bytes);
    use.volume.free_bytes = 0;
    use.was_refused = true;
    ck_assert_uint_lt(disk_limit_update(&limit, &use, 60000), use.bytes);
}
END_TEST

START_TEST(a_quota_is_learned_from_a_refusal_and_tried_again_later)
{
    const uint64_t gigabyte = 1 << 30;
    struct disk_limit limit = {0};
    struct disk_use use = {.wanted_bytes = 50 * gigabyte,
                           .bytes = gigabyte,
                           .volume = {.bytes = 100 * gigabyte, .free_bytes = 90 * gigabyte},
                           .was_refused = true};
    ck_assert_uint_lt(disk_limit_update(&limit, &use, 1000), gigabyte);
    use.was_refused = false;
    ck_assert_uint_lt(disk_limit_update(&limit, &use, 60000), gigabyte);
    ck_assert_uint_eq(disk_limit_update(&limit, &use, 3600000), UINT64_MAX);
}
END_TEST

START_TEST(a_record_that_is_cut_short_is_refused)
{
    struct object *object = original("http://a.test/", "A: 1", "Vary: A\nETag: \"e\"", 'x', 10);
    struct buffer record = {0};
    object_record_write(object, &record);
    object_release(&object);
    for (size_t size = 0; size < record.size; size++)
        ck_assert_ptr_null(object_record_read((struct span){record.data, size}));
    object = object_record_read(buffer_span(&record));
    ck_assert_str_eq(fields_get(&object->fields, "ETag"), "\"e\"");
    object_release(&object);
    buffer_free(&record);
}
END_TEST

/* As the first release wrote it. Users' caches hold such files, so this never changes. */
static const char format_1_file[] =
    "Strata object 1\000\005\000\000\000\000\000\000\000.\035(\366\256~m\202hello\321\000\000"
    "\000\000\000\000\000\210@\276\224\2057\015\024http://127.0.0.1:18080/a\000a:1,\012\000"
    "\005\375\271\213\343\325\212\372\252\225\001\310\001\005Content-Type\000text/plain\000Ca"
    "che-Control\000max-age=3600\000ETag\000\042v\042\000Vary\000A\000Date\000Fri, 18 Dec 202"
    "6 01:42:21 GMT\000\000127.0.0.1:18080\000\363\207\302\266\2504\375\207\302\266\2504\220"
    "\034\012\000\010\375\271\213\343\325\212\372\252\225\001\005\200\200\200\200\200\200\200"
    "\370\077\000\000\000\000\000\000\000\000";

START_TEST(a_file_of_format_1_opens_whole)
{
    char *path = xasprintf("%s/objects-1/00068a1b420f3801", folder);
    ck_assert(
        file_write(path, (struct span){(const uint8_t *)format_1_file, sizeof format_1_file - 1}));
    free(path);
    reopen();
    struct object *object = find("http://127.0.0.1:18080/a", "A: 1", false);
    ck_assert_ptr_nonnull(object);
    ck_assert_mem_eq(object->body->memory, "hello", 5);
    ck_assert_str_eq(object->etag, "\"v\"");
    ck_assert_int_eq(object->freshness.lifetime_seconds, 3600);
    ck_assert_uint_eq(address_port(&object->source_address), 18080);
    ck_assert(object->representation.ssim == 1);
    object_release(&object);
}
END_TEST

static int add_blocks(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)path;
    (void)walk;
    disk_bytes += type == FTW_NS ? 0 : (uint64_t)status->st_blocks * 512;
    return 0;
}

static void finish_a_recode(uint64_t *seed)
{
    const struct object_id id = victims[--victim_count];
    struct object *source = store_get(store, id);
    uint8_t fill = 0;
    if (!source || random_next(seed) % 4 == 0 || !body_read(source->body, 0, &fill, 1) ||
        !put(derived(source, FORM_RECODED, fill, source->body->size / 2 + 1)))
        store_recode_failed(store, id, source ? "declined" : NULL);
    object_release(&source);
}

START_TEST(whatever_happens_bodies_are_right_and_the_disk_limit_holds)
{
    uint64_t seed = (uint64_t)_i;
    uint8_t latest[64] = {0};
    for (int turn = 0; turn < 1500; turn++) {
        const size_t index = random_next(&seed) % ARRAY_LENGTH(latest);
        const uint64_t action = random_next(&seed) % 100;
        char url[32];
        snprintf(url, sizeof url, "http://a.test/%zu", index);
        if (action < 35) {
            latest[index] = (uint8_t)(1 + turn % 255);
            ck_assert(put(original(url, "", "", latest[index], 1 + random_next(&seed) % 300000)));
        } else if (action < 40) {
            store_purge(store, url);
            latest[index] = 0;
        } else if (action < 70 && victim_count) {
            finish_a_recode(&seed);
        } else if (action == 99) {
            reopen();
        }
        const uint8_t found = fill_of(url, "", false);
        ck_assert(!found || found == latest[index]);
        disk_bytes = 0;
        nftw(folder, add_blocks, 4, FTW_PHYS);
        ck_assert_uint_le(disk_bytes, CAPACITY);
    }
}
END_TEST

START_TEST(a_picture_with_no_scores_is_served_but_not_cut_under_a_perceptual_floor)
{
    const struct floors both = {0.9, 60};
    struct object *object = original("http://a.test/", "", "", 1, 1000);
    object->representation.format_id = FORMAT_JPEG;
    object->representation.layers = 8;
    object->ladder = xmalloc(sizeof *object->ladder);
    *object->ladder = (struct ladder){.count = 2,
                                      .rungs = {{.layers = 8, .bytes = 1000, .floor_met = 0.98},
                                                {.layers = 6, .bytes = 500, .floor_met = 0.92}}};
    ck_assert(object_meets_floors(object, both));
    ck_assert_ptr_null(object_lower_rung(object, false, both));
    ck_assert_ptr_nonnull(object_lower_rung(object, false, (struct floors){0.9, 0}));
    object->representation.format_id = FORMAT_VIDEO;
    ck_assert_ptr_nonnull(object_lower_rung(object, false, both));
    object_release(&object);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, responses_that_vary_live_side_by_side_across_a_restart);
    tcase_add_test(tests, a_variant_outlives_its_original_but_not_a_change);
    tcase_add_test(tests, a_new_head_reaches_every_form_and_the_disk);
    tcase_add_test(tests, a_remembered_choice_ends_when_the_copies_change);
    tcase_add_test(tests, work_that_a_purge_has_overtaken_is_not_stored);
    tcase_add_test(tests, a_copy_that_is_made_while_a_purge_is_recorded_goes_too);
    tcase_add_test(tests, a_variant_brings_no_purged_head_back);
    tcase_add_test(tests, a_slice_may_be_stored_again_while_its_outline_goes);
    tcase_add_test(tests, queued_uses_keep_their_order_and_a_full_queue_counts_the_rest);
    tcase_add_test(tests, a_disk_that_is_slow_to_show_freed_room_costs_one_step_at_a_time);
    tcase_add_test(tests, a_full_disk_lowers_the_limit_however_little_it_lacks);
    tcase_add_test(tests, a_quota_is_learned_from_a_refusal_and_tried_again_later);
    tcase_add_test(tests, a_record_that_is_cut_short_is_refused);
    tcase_add_test(tests, a_picture_with_no_scores_is_served_but_not_cut_under_a_perceptual_floor);
    tcase_add_test(tests, a_file_of_format_1_opens_whole);
    tcase_add_loop_test(tests, whatever_happens_bodies_are_right_and_the_disk_limit_holds, 0, 2);
}
