/* A metamodel behind the FMI 2.0 interface for co-simulation, written by tsmeta. It needs only the C library.
 *
 * Value references count the input series, then the static inputs, then the outputs. */

#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define truncated(x) ((int)(x))

/* (rows, inner) times (inner, columns). Each matrix lies row by row in an array, from a place on. */
static inline void multiply(double *out, int at, const double *a, int from_a, const double *b, int from_b, int rows,
                            int inner, int columns) {
  for (int i = 0; i < rows; i++) {
    for (int j = 0; j < columns; j++) {
      double sum = 0;
      for (int k = 0; k < inner; k++) sum += a[from_a + i * inner + k] * b[from_b + k * columns + j];
      out[at + i * columns + j] = sum;
    }
  }
}

/* MODEL */

/* The standard wants source code to prefix its functions' names. A shared library is built with the override. */
#if !defined FMI2_FUNCTION_PREFIX && !defined FMI2_OVERRIDE_FUNCTION_PREFIX
#define FMI2_FUNCTION_PREFIX MODEL_PREFIX
#endif
#ifdef __has_include
#if __has_include("fmi2Functions.h")
#include "fmi2Functions.h"
#endif
#endif

#ifdef fmi2Version
/* The importer's header has the types, and has the last word on the names. */
typedef fmi2Status Status;
typedef fmi2Type Kind;
typedef fmi2StatusKind Question;
typedef fmi2CallbackFunctions Callbacks;
#define OK fmi2OK
#define DISCARD fmi2Discard
#define FAILED fmi2Error
#define FMI(type, name) type fmi2##name
#else
/* The standard's types, as its default platform defines them. */
typedef enum { OK, WARNING, DISCARD, FAILED } Status;
typedef int Kind, Question;
typedef struct {
  void (*logger)(void *environment, const char *instance, Status status, const char *category, const char *text, ...);
  void *(*allocateMemory)(size_t, size_t);
  void (*freeMemory)(void *);
  void (*stepFinished)(void *, Status);
  void *componentEnvironment;
} Callbacks;
#ifdef FMI2_FUNCTION_PREFIX
#define PASTED(a, b) a##b
#define PREFIXED(a, b) PASTED(a, b)
#define FMI(type, name) type PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#elif defined _WIN32 || defined __CYGWIN__
#define FMI(type, name) __declspec(dllexport) type fmi2##name
#else
#define FMI(type, name) __attribute__((visibility("default"))) type fmi2##name
#endif
#endif
typedef unsigned int Reference;
#define FOR_CO_SIMULATION 1
#define LAST_SUCCESSFUL_TIME 2

#define SLACK 1e-3 /* of a time step: a master's rounded times still count as whole steps */

/* All that a run is. It holds no pointer, so that a copy saves it. */
typedef struct {
  double given[INPUTS + 1]; /* as the master has set them */
  double held[INPUTS + 1];  /* as they were when this step of the model began */
  double work[WORK];
  double ended[OUTPUTS]; /* of the last step that has ended, which a delayed FMU shows */
  double step, length; /* the steps that are done, and all of them */
  double phase;        /* the share of this step that has passed */
  double time, left;   /* now, and until the stop time */
  int has_begun, is_running, is_computed;
} Run;

typedef struct {
  Run run;
  void (*logger)(void *environment, const char *instance, Status status, const char *category, const char *text, ...);
  void *environment;
  char name[256];
} Instance;

static Status fail(const Instance *instance, const char *reason) {
  if (instance && instance->logger)
    instance->logger(instance->environment, instance->name, FAILED, "logStatusError", reason);
  return FAILED;
}

static void begin(Run *run) {
  memset(run, 0, sizeof *run);
  memcpy(run->given, FIRST_INPUTS, sizeof run->given);
  run->length = USUAL_LENGTH;
  run->left = INFINITY;
}

static void bring_up_to_date(Run *run) {
  if (run->is_computed) return;
  if (run->phase == 0) memcpy(run->held, run->given, sizeof run->held);
  compute(run->work, run->held, run->step, run->length);
  run->is_computed = 1;
}

static Status set(Instance *instance, Reference place, double value, int is_level) {
  Run *run = &instance->run;
  if (place >= INPUTS || is_level != (NAMED_LEVELS[place] > 0)) return fail(instance, "No such input or parameter.");
  if (is_level && (value < 1 || value > NAMED_LEVELS[place])) return fail(instance, "No such level.");
  if (value == run->given[place]) return OK;
  if (place >= SERIES && (run->step > 0 || run->phase > 0))
    return fail(instance, "A static input cannot change during a run. Reset the FMU first.");
  run->given[place] = value;
  run->is_computed = 0;
  return OK;
}

FMI(const char *, GetTypesPlatform)(void) { return "default"; }

FMI(const char *, GetVersion)(void) { return "2.0"; }

FMI(Status, SetDebugLogging)(void *c, int is_on, size_t count, const char *const categories[]) { return OK; }

FMI(void *, Instantiate)(const char *name, Kind kind, const char *guid, const char *resources,
                         const Callbacks *callbacks, int is_visible, int logs) {
  Instance *instance = (Instance *)calloc(1, sizeof(Instance));
  if (!instance) return NULL;
  if (callbacks) {
    instance->logger = callbacks->logger;
    instance->environment = callbacks->componentEnvironment;
  }
  if (name) strncpy(instance->name, name, sizeof instance->name - 1);
  if (kind != FOR_CO_SIMULATION || !guid || strcmp(guid, GUID)) {
    fail(instance, "This FMU is for co-simulation, and goes with its own modelDescription.xml alone.");
    free(instance);
    return NULL;
  }
  begin(&instance->run);
  return instance;
}

FMI(void, FreeInstance)(void *c) { free(c); }

FMI(Status, SetupExperiment)(void *c, int has_tolerance, double tolerance, double start, int has_stop, double stop) {
  Run *run = &((Instance *)c)->run;
  run->time = start;
  run->left = has_stop ? stop - start : INFINITY;
  run->length = has_stop ? fmax(1, floor(run->left / TIME_STEP + SLACK) + !IS_DELAYED) : USUAL_LENGTH;
  run->is_computed = 0;
  if (run->length > MOST_LENGTH) {
    char reason[200];
    snprintf(reason, sizeof reason, "The model knows only the %.0f rows of its training runs. Stop at %.12g or before.",
             (double)MOST_LENGTH, start + TIME_STEP * (MOST_LENGTH - !IS_DELAYED));
    return fail((Instance *)c, reason);
  }
  return OK;
}

FMI(Status, EnterInitializationMode)(void *c) { return OK; }

FMI(Status, ExitInitializationMode)(void *c) {
  Run *run = &((Instance *)c)->run;
  bring_up_to_date(run);
  memcpy(run->ended, run->work, sizeof run->ended); /* until a step has ended, a delayed FMU shows the first row */
  run->has_begun = run->is_running = 1;
  return OK;
}

FMI(Status, Terminate)(void *c) {
  ((Instance *)c)->run.is_running = 0;
  return OK;
}

FMI(Status, Reset)(void *c) {
  begin(&((Instance *)c)->run);
  return OK;
}

FMI(Status, DoStep)(void *c, double time, double interval, int is_final) {
  Run *run = &((Instance *)c)->run;
  double reached = run->phase + interval / TIME_STEP, steps = floor(reached + 0.5);
  if (!run->is_running) return fail((Instance *)c, "fmi2DoStep must follow fmi2ExitInitializationMode.");
  if (!(interval >= 0 && isfinite(interval))) return fail((Instance *)c, "The step size must be positive.");
  /* A master's tiny steps must add up, and so are not rounded away. */
  if (steps < 1 || fabs(reached - steps) > SLACK * fmin(1, interval / TIME_STEP)) steps = floor(reached);
  else reached = steps;
  if (interval > run->left + SLACK * TIME_STEP) return fail((Instance *)c, "The step would end after the stop time.");
  run->time = time + interval;
  run->left -= interval;
  if (!HAS_TIME) return OK;
  bring_up_to_date(run);
  for (double done = 0; done < steps; done++) {
    memcpy(run->ended, run->work, sizeof run->ended);
    advance(run->work);
    run->step += 1;
    run->phase = 0;
    run->is_computed = 0;
    if (done + 1 < steps || reached > steps) bring_up_to_date(run);
  }
  run->phase = reached - steps;
  return OK;
}

FMI(Status, GetReal)(void *c, const Reference places[], size_t count, double values[]) {
  Run *run = &((Instance *)c)->run;
  for (size_t i = 0; i < count; i++) {
    if (places[i] >= INPUTS + OUTPUTS) return fail((Instance *)c, "No such variable.");
    if (places[i] < INPUTS) {
      values[i] = run->given[places[i]];
      continue;
    }
    if (DEPENDS_ON_LENGTH && run->step >= run->length + IS_DELAYED)
      return fail((Instance *)c, "This model depends on the length of the run. Give the stop time in the set-up.");
    if (!IS_DELAYED || !run->has_begun) bring_up_to_date(run);
    values[i] = (IS_DELAYED && run->has_begun ? run->ended : run->work)[places[i] - INPUTS];
    if (!isfinite(values[i]))
      return fail((Instance *)c, "An output has no finite value: the run diverged, or an input is none of its levels.");
  }
  return OK;
}

FMI(Status, SetReal)(void *c, const Reference places[], size_t count, const double values[]) {
  for (size_t i = 0; i < count; i++)
    if (set((Instance *)c, places[i], values[i], 0) != OK) return FAILED;
  return OK;
}

FMI(Status, GetInteger)(void *c, const Reference places[], size_t count, int values[]) {
  for (size_t i = 0; i < count; i++) {
    if (places[i] >= INPUTS || !NAMED_LEVELS[places[i]]) return fail((Instance *)c, "No such variable.");
    values[i] = (int)((Instance *)c)->run.given[places[i]];
  }
  return OK;
}

FMI(Status, SetInteger)(void *c, const Reference places[], size_t count, const int values[]) {
  for (size_t i = 0; i < count; i++)
    if (set((Instance *)c, places[i], values[i], 1) != OK) return FAILED;
  return OK;
}

FMI(Status, GetFMUstate)(void *c, void **state) {
  if (!*state && !(*state = malloc(sizeof(Run)))) return fail((Instance *)c, "Out of memory.");
  memcpy(*state, &((Instance *)c)->run, sizeof(Run));
  return OK;
}

FMI(Status, SetFMUstate)(void *c, void *state) {
  if (!state) return fail((Instance *)c, "No state was given.");
  memcpy(&((Instance *)c)->run, state, sizeof(Run));
  return OK;
}

FMI(Status, FreeFMUstate)(void *c, void **state) {
  if (state) {
    free(*state);
    *state = NULL;
  }
  return OK;
}

FMI(Status, SerializedFMUstateSize)(void *c, void *state, size_t *size) {
  *size = sizeof(Run);
  return OK;
}

FMI(Status, SerializeFMUstate)(void *c, void *state, char bytes[], size_t size) {
  if (!state || size < sizeof(Run)) return fail((Instance *)c, "The state does not fit.");
  memcpy(bytes, state, sizeof(Run));
  return OK;
}

FMI(Status, DeSerializeFMUstate)(void *c, const char bytes[], size_t size, void **state) {
  if (size != sizeof(Run)) return fail((Instance *)c, "The state is of another model.");
  if (!*state && !(*state = malloc(sizeof(Run)))) return fail((Instance *)c, "Out of memory.");
  memcpy(*state, bytes, sizeof(Run));
  return OK;
}

FMI(Status, GetRealStatus)(void *c, Question kind, double *value) {
  *value = ((Instance *)c)->run.time;
  return kind == LAST_SUCCESSFUL_TIME ? OK : DISCARD;
}

/* The standard wants every function to exist. The model has no such variables, and offers none of the rest. */
#define NONE(name, type) \
  FMI(Status, name)(void *c, const Reference places[], size_t count, type values[]) { \
    return count ? fail((Instance *)c, "No such variable.") : OK; \
  }
#define UNKNOWN(name, type) \
  FMI(Status, name)(void *c, Question kind, type *value) { return DISCARD; }
#define LACKING(name, ...) \
  FMI(Status, name)(__VA_ARGS__) { return fail((Instance *)c, "fmi2" #name " is not offered."); }

NONE(GetBoolean, int)
NONE(SetBoolean, const int)
NONE(GetString, const char *)
NONE(SetString, const char *const)
UNKNOWN(GetStatus, Status)
UNKNOWN(GetIntegerStatus, int)
UNKNOWN(GetBooleanStatus, int)
UNKNOWN(GetStringStatus, const char *)
LACKING(CancelStep, void *c)
LACKING(SetRealInputDerivatives, void *c, const Reference places[], size_t count, const int orders[],
        const double values[])
LACKING(GetRealOutputDerivatives, void *c, const Reference places[], size_t count, const int orders[], double values[])
LACKING(GetDirectionalDerivative, void *c, const Reference unknowns[], size_t count, const Reference knowns[],
        size_t known_count, const double seeds[], double values[])
