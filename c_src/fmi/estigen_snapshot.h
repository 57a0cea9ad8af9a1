/* Get, set and serialisation of the FMU state.
 *
 * The serialised form is little-endian: a tag, the spec's fingerprint, every field of the estimator, the rest
 * of the Snapshot, and a CRC-32. Unlike the module's saved image it holds any state, even one with a NaN.
 */

#define SERIAL_TAG 0x00014645u /* "EF", and version 1 of the format */
#define SERIAL_SIZE_WITH(state_bytes) (8u + (state_bytes) + 8u * (VR_THETA + 1u) + 16u + 4u)
#define SERIAL_SIZE SERIAL_SIZE_WITH(ESTIGEN_STATE_BYTES)
#define REAL_PART (ESTIGEN_STATE_BYTES - 4u * COUNTERS) /* the estimator's integers follow its reals */

typedef struct {
    const unsigned char *source; /* set for reading */
    unsigned char *sink;         /* set for writing */
    size_t at;
} Stream;

/* Reads or writes `count` numbers of `size` bytes. */
static void transfer(Stream *stream, void *numbers, size_t size, size_t count)
{
    const uint32_t one = 1u;
    const bool little_endian = *(const unsigned char *)&one == 1u;
    for (size_t i = 0; i < size * count; i++, stream->at++) {
        unsigned char *byte = (unsigned char *)numbers + (little_endian ? i : i ^ (size - 1u));
        if (stream->sink != NULL) {
            stream->sink[stream->at] = *byte;
        } else {
            *byte = stream->source[stream->at];
        }
    }
}

static void transfer_estimator(Stream *stream, estigen_state *state)
{
    unsigned char *estimator = (unsigned char *)state;
    transfer(stream, estimator, sizeof(estigen_real), REAL_PART / sizeof(estigen_real));
    transfer(stream, estimator + REAL_PART, 4u, COUNTERS);
}

static void transfer_rest(Stream *stream, Snapshot *snapshot)
{
    transfer(stream, snapshot->reals, 8u, VR_THETA);
    transfer(stream, &snapshot->wait, 8u, 1u);
    transfer(stream, &snapshot->mode, 4u, 1u);
    transfer(stream, &snapshot->status, 4u, 1u);
    transfer(stream, &snapshot->flags, 4u, 1u);
    transfer(stream, &snapshot->last_flags, 4u, 1u);
}

static uint32_t checksum_of(const unsigned char bytes[], size_t count)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++) {
            crc = (crc >> 1u) ^ ((crc & 1u) != 0u ? 0xEDB88320u : 0u);
        }
    }
    return ~crc;
}

/* Whether the module's own restore would take this state. Without its guards, any numbers can arise. */
static bool is_reachable(const estigen_state *state)
{
    struct {
        estigen_state copy;
        unsigned char image[ESTIGEN_IMAGE_BYTES];
    } *scratch = malloc(sizeof *scratch);
    bool reachable = scratch != NULL;
    if (reachable && GUARDED) {
        scratch->copy = *state;
        ESTIGEN_SAVE(state, scratch->image);
        reachable = ESTIGEN_RESTORE(&scratch->copy, scratch->image);
    }
    free(scratch);
    return reachable;
}

/* The estimator indexes arrays with its counters, so a checksum alone is not trusted with them. */
static bool is_sound(const Snapshot *snapshot)
{
    const uint32_t mode = snapshot->mode;
    return (mode == INSTANTIATED || mode == INITIALISING || mode == STEPPING || mode == TERMINATED)
        && is_sample_time(snapshot->reals[VR_SAMPLE_TIME]) && COUNTERS_IN_RANGE(&snapshot->estimator)
        && is_reachable(&snapshot->estimator);
}

static bool present(Instance *self, const char *call, const void *first, const void *second)
{
    if (self != NULL && first != NULL && second != NULL) {
        return true;
    }
    (void)refuse(self, call, "an argument is NULL");
    return false;
}

/* Into the state that *handle names, or a new one if it names none. */
static Outcome get_snapshot(Instance *self, const char *call, void **handle)
{
    if (!present(self, call, handle, handle)) {
        return REFUSED;
    }
    if (*handle == NULL) {
        *handle = malloc(sizeof self->now);
    }
    if (*handle == NULL) {
        return refuse(self, call, "out of memory");
    }
    memcpy(*handle, &self->now, sizeof self->now);
    return FINE;
}

static Outcome set_snapshot(Instance *self, const char *call, const Snapshot *snapshot)
{
    if (!present(self, call, snapshot, snapshot)) {
        return REFUSED;
    }
    self->now = *snapshot;
    return FINE;
}

static Outcome free_snapshot(void **handle)
{
    if (handle != NULL) {
        free(*handle);
        *handle = NULL;
    }
    return FINE;
}

static Outcome measure_snapshot(Instance *self, const char *call, const Snapshot *snapshot, size_t *size)
{
    if (!present(self, call, snapshot, size)) {
        return REFUSED;
    }
    *size = SERIAL_SIZE;
    return FINE;
}

static Outcome serialise(Instance *self, const char *call, Snapshot *snapshot, void *bytes, size_t size)
{
    if (!present(self, call, snapshot, bytes)) {
        return REFUSED;
    }
    if (size < SERIAL_SIZE) {
        return refuse(self, call, "the buffer is too small");
    }
    Stream stream = {NULL, bytes, 0};
    uint32_t header[2] = {SERIAL_TAG, ESTIGEN_FINGERPRINT};
    transfer(&stream, header, 4u, 2u);
    transfer_estimator(&stream, &snapshot->estimator);
    transfer_rest(&stream, snapshot);
    uint32_t crc = checksum_of(bytes, stream.at);
    transfer(&stream, &crc, 4u, 1u);
    return FINE;
}

#ifdef RELEASED_FINGERPRINT
/* Wraps the fields as an image, which the module's restore brings into the present layout. */
static bool read_released(Stream *stream, estigen_state *state)
{
    unsigned char *image = calloc(1, ESTIGEN_IMAGE_BYTES);
    bool restored = image != NULL;
    if (restored) {
        Stream wrapped = {NULL, image, 0};
        uint32_t header[2] = RELEASED_IMAGE_HEADER;
        transfer(&wrapped, header, 4u, 2u);
        memcpy(image + wrapped.at, stream->source + stream->at, RELEASED_STATE_BYTES);
        wrapped.at += RELEASED_STATE_BYTES;
        stream->at += RELEASED_STATE_BYTES;
        uint32_t crc = checksum_of(image, wrapped.at);
        transfer(&wrapped, &crc, 4u, 1u);
        restored = ESTIGEN_RESTORE(state, image);
    }
    free(image);
    return restored;
}
#endif

static bool read_estimator(Stream *stream, size_t size, uint32_t fingerprint, estigen_state *state)
{
#ifdef RELEASED_FINGERPRINT
    if (fingerprint == RELEASED_FINGERPRINT && size == SERIAL_SIZE_WITH(RELEASED_STATE_BYTES)) {
        return read_released(stream, state);
    }
#endif
    const bool fits = IS_OWN(fingerprint) && size == SERIAL_SIZE;
    if (fits) {
        transfer_estimator(stream, state);
    }
    return fits;
}

static bool read_snapshot(const unsigned char bytes[], size_t size, Snapshot *snapshot)
{
    Stream stream = {bytes, NULL, 0};
    uint32_t header[2];
    uint32_t crc;
    if (size < sizeof header) {
        return false;
    }
    transfer(&stream, header, 4u, 2u);
    if (header[0] != SERIAL_TAG || !read_estimator(&stream, size, header[1], &snapshot->estimator)) {
        return false;
    }
    transfer_rest(&stream, snapshot);
    transfer(&stream, &crc, 4u, 1u);
    return crc == checksum_of(bytes, size - 4u);
}

/* It always makes a new state: the standard does not ask the importer to clear *handle first. */
static Outcome deserialise(Instance *self, const char *call, const void *bytes, size_t size, void **handle)
{
    if (!present(self, call, bytes, handle)) {
        return REFUSED;
    }
    Snapshot *snapshot = calloc(1, sizeof *snapshot);
    if (snapshot == NULL) {
        return refuse(self, call, "out of memory");
    }
    if (read_snapshot(bytes, size, snapshot) && is_sound(snapshot)) {
        *handle = snapshot;
        return FINE;
    }
    free(snapshot);
    return refuse(self, call, "the state is damaged, or comes from another FMU");
}
