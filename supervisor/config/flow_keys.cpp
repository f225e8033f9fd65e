// The keys that say when, how often and for how long a node runs.
#include "config/node_keys.hpp"
#include "config/steps.hpp"

namespace brood::config {
namespace {

void read_for_each(Reader& reader, const Value& value, Draft& draft) {
  if (value.is_map()) {
    if (read_map(reader, value, for_each_keys(), "`for_each`", draft) && value.entries.empty()) {
      reader.error(value.mark, "expected `run`");
    }
    return;
  }
  if (value.text.find_first_of(" *") != std::string::npos) {
    reader.diagnostics().warning(
        value.mark, "this is one item; write [a, b] for a list, or {run: ...} for a command");
  }
  for (const Value* item : items_of(value)) {
    draft.spec.items.push_back(reader.text(*item, "an item, as text").value_or(""));
  }
}

void read_ok_codes(Reader& reader, const Value& value, Draft& draft) {
  constexpr std::uint32_t highest = 255;
  draft.spec.ok_codes.clear();
  for (const Value* item : items_of(value)) {
    draft.spec.ok_codes.push_back(static_cast<int>(reader.integer(*item, 0, highest).value_or(0)));
  }
  if (draft.spec.ok_codes.empty()) reader.expected(value, "at least one exit code");
}

void read_timeout(Reader& reader, const Value& value, Draft& draft) {
  if (draft.spec.timeout) reader.error(value.mark, "`timeout` is also given inside `wait`");
  draft.spec.timeout = reader.positive_duration(value);
}

void read_backoff(Reader& reader, const Value& value, Draft& draft) {
  Backoff& backoff = draft.spec.backoff;
  read_map(reader, value, backoff_keys(), "`backoff`", draft);
  if (backoff.initial <= backoff.max) return;
  // A default gives way to what was written.
  if (!value.find("max")) {
    backoff.max = backoff.initial;
  } else if (value.find("initial")) {
    reader.error(value.mark, "`initial` is longer than `max`");
  }
}

}  // namespace

const Keys<Draft>& for_each_keys() {
  static const Keys<Draft> keys = {
      {{"run", "command", "A command that prints one item a line."},
       [](Reader& r, const Value& v, Draft& d) {
         d.spec.list_items = r.command(v, *d.spec.settings);
       }},
  };
  return keys;
}

const Keys<Draft>& backoff_keys() {
  static const Keys<Draft> keys = {
      {{"initial", "duration", "The first wait; each later one is twice the last. Default: 1s."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.backoff.initial, r.duration(v)); }},
      {{"max", "duration", "The longest wait. Default: 1m."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.backoff.max, r.duration(v)); }},
  };
  return keys;
}

Keys<Draft> flow_keys() {
  return {
      {{"for_each", "for_each", "A list, or {run: ...}. Runs once for each, with $BROOD_ITEM."},
       read_for_each},
      {{"if", "command", "Runs only if this command exits with 0."},
       [](Reader& r, const Value& v, Draft& d) { d.spec.run_if = r.command(v, *d.spec.settings); }},
      {{"while", "command", "Runs again and again for as long as this command exits with 0."},
       [](Reader& r, const Value& v, Draft& d) {
         d.spec.run_while = r.command(v, *d.spec.settings);
       }},
      {{"ok_codes", "codes", "The exit codes that mean success. Default: [0]."}, read_ok_codes},
      {{"timeout", "duration", "The time limit of one attempt."}, read_timeout},
      {{"retries", "count", "Extra attempts after a failure."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.spec.retries, r.integer(v, 0, max_nodes));
       }},
      {{"backoff", "backoff", "The waits between retries. The first retry is immediate."},
       read_backoff},
      {{"offspring", "offspring", "What happens to offspring that are alive at this node's end."},
       [](Reader& r, const Value& v, Draft& d) { d.spec.offspring = r.choice<OffspringRule>(v); }},
      {{"on_failure", "steps", "Steps that run after a failure, once the offspring are gone."},
       [](Reader& r, const Value& v, Draft& d) {
         d.spec.on_failure = read_cleanup(r, v, d, "on_failure");
       }},
      {{"finally", "steps", "Steps that run last, after success, failure or a stop."},
       [](Reader& r, const Value& v, Draft& d) {
         d.spec.finally = read_cleanup(r, v, d, "finally");
       }},
      {{"resume", "resume",
        "After an interruption here: carry on, wait for an operator, or never. Default: auto."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.resume, r.choice<ResumeRule>(v)); }},
      {{"on_restart", "steps",
        "Steps that run first when this node is resumed after an interruption."},
       [](Reader& r, const Value& v, Draft& d) {
         d.spec.on_restart = read_cleanup(r, v, d, "on_restart");
       }},
  };
}

}  // namespace brood::config
