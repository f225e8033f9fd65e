/* The ABI between Brood and its plugins. docs/plugins.md has the hooks and what they are given.
 *
 * These structs are frozen. What is added later comes as a new hook or host extension, by name, so a
 * plugin built on this header loads in every later Brood.
 *
 * All text is UTF-8 and ends with a NUL. It belongs to the caller, and is valid only during the call.
 * Functions that return int give 0 for success; otherwise the reply says what went wrong. No
 * exception or longjmp may leave any function here. */
#ifndef BROOD_PLUGIN_H
#define BROOD_PLUGIN_H

/* NOLINTBEGIN: this is C. */
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BROOD_ABI 1

/* Where an answer goes, so that memory never changes hands. Pieces are joined. */
typedef struct brood_reply {
  void (*write)(struct brood_reply *reply, const char *text);
} brood_reply;

/* Valid from `start` until the process ends. Any thread may call any of it. */
typedef struct brood_host {
  uint32_t abi;

  /* The plugin's own, private to the supervisor's user. It lasts from one start to the next. */
  const char *folder;

  /* A line for the supervisor's log. */
  void (*log)(const char *text);

  /* Any request or query of docs/protocol.md; it returns with the answer. `caller` is one that a
   * hook was given, whose rights then apply, or NULL for the supervisor's own. */
  int (*call)(const char *caller, const char *request, brood_reply *answer);

  /* Runs `work` in this thread with the file rights of `user`, a name or a number. With NULL or "",
   * or where the supervisor is not root, the rights stay as they are. */
  int (*run_as)(const char *user, void (*work)(void *context), void *context, brood_reply *error);

  /* Copies what `pointer` (RFC 6901, as in "/node/path") names in `json`: a string as it is, null as
   * "", and anything else as JSON. It fails if there is no such thing, or it does not fit. */
  int (*field)(const char *json, const char *pointer, char *buffer, size_t size);

  /* NULL for a name that this Brood does not know. */
  const void *(*extension)(const char *name);
} brood_host;

/* The host's extension "subscriptions". Unlike the `event` hook, it costs nothing between uses. */
typedef struct brood_subscriptions {
  /* A descriptor, for the plugin to close, that becomes readable when the journal has news for
   * `caller`, and ends when the supervisor does. Discard what it carries, and ask `journal`. It is
   * -1 after a failure. */
  int (*open)(const char *caller, brood_reply *error);
} brood_subscriptions;

/* Takes a JSON object, and may answer with one. */
typedef int (*brood_hook)(void *state, const char *input, brood_reply *answer);

typedef struct brood_plugin {
  uint32_t abi; /* BROOD_ABI */
  const char *name;
  const char *version;

  /* A JSON object: its settings, keys and commands. May be NULL. */
  const char *declarations;

  /* Called once, before any hook. `*state` is passed to the hooks. May be NULL. There is no `stop`:
   * the process may end at any moment, and a plugin must be ready for that anyway. */
  int (*start)(const brood_host *host, const char *settings, void **state, brood_reply *error);

  /* NULL for a hook that the plugin does not have. It may be asked without `start`.
   * "event", "flush" and "tick" are called from one thread, one at a time. So is "admit" from a
   * second. The others may be called from any thread, several at once. */
  brood_hook (*hook)(const char *name);
} brood_plugin;

/* The one symbol that a plugin defines. What it returns must last. */
__attribute__((visibility("default"))) const brood_plugin *brood_plugin_entry(void);

#ifdef __cplusplus
}
#endif
/* NOLINTEND */

#endif
