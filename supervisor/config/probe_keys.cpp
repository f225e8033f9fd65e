// The keys that tell whether a service is ready, and healthy.
#include <algorithm>

#include "base/pattern.hpp"
#include "config/addresses.hpp"
#include "config/node_keys.hpp"

namespace brood::config {
namespace {

void choose(ProbeDraft& draft, Probe::Kind kind) {
  draft.probe.kind = kind;
  ++draft.kinds;
}

void read_tcp(Reader& reader, const Value& value, ProbeDraft& draft) {
  choose(draft, Probe::Kind::tcp);
  const auto endpoint = parse_endpoint(value.text);
  if (!endpoint) return reader.expected(value, "a port, or host:port");
  draft.probe.endpoint = *endpoint;
}

void read_http(Reader& reader, const Value& value, ProbeDraft& draft) {
  choose(draft, Probe::Kind::http);
  if (value.text.starts_with("https://")) {
    return reader.error(value.mark, "Brood speaks plain HTTP only; for HTTPS, use `run` with curl");
  }
  const auto url = parse_url(value.text);
  if (!url) return reader.expected(value, "a port, or a URL such as http://localhost:8080/health");
  draft.probe.endpoint = url->endpoint;
  draft.probe.text = url->path;
}

void read_command(Reader& reader, const Value& value, ProbeDraft& draft) {
  choose(draft, Probe::Kind::run);
  assign(draft.probe.command, reader.command(value, *draft.settings));
}

void read_pattern(Reader& reader, const Value& value, ProbeDraft& draft) {
  choose(draft, Probe::Kind::log);
  if (value.text.empty()) return reader.expected(value, "a pattern");
  if (const auto pattern = Pattern::compile(value.text); !pattern) {
    reader.error(value.mark, "not a regular expression: " + pattern.error().message);
  }
  draft.probe.text = value.text;
}

void read_watchdog(Reader& reader, const Value& value, ProbeDraft& draft) {
  choose(draft, Probe::Kind::watchdog);
  if (parse_boolean(value.text) != true)
    assign(draft.probe.duration, reader.positive_duration(value));
}

Keys<ProbeDraft> with_common_probes(const Keys<ProbeDraft>& others) {
  Keys<ProbeDraft> keys = {
      {{"tcp", "text", "A port, or host:port, that accepts connections."}, read_tcp},
      {{"http", "text", "A port or URL that answers GET with a status below 400."}, read_http},
      {{"run", "command", "A command that exits with 0."}, read_command},
  };
  keys.insert(keys.end(), others.begin(), others.end());
  return keys;
}

ProbeDraft read_probe(Reader& reader, const Value& value, const Draft& owner,
                      const Keys<ProbeDraft>& keys, std::string_view place,
                      std::string_view kinds) {
  ProbeDraft draft;
  draft.settings = owner.spec.settings.get();
  if (read_map(reader, value, keys, place, draft) && draft.kinds != 1) {
    reader.error(value.mark, "expected exactly one of " + std::string(kinds));
  }
  return draft;
}

}  // namespace

const Keys<ProbeDraft>& ready_keys() {
  static const Keys<ProbeDraft> keys = with_common_probes({
      {{"notify", "boolean", "It sends READY=1 to $NOTIFY_SOCKET, as with systemd."},
       [](Reader& r, const Value& v, ProbeDraft& d) {
         if (r.boolean(v).value_or(true)) choose(d, Probe::Kind::notify);
       }},
      {{"log", "text", "A regular expression that a line of its output matches."}, read_pattern},
      {{"file", "text", "A path that comes to exist."},
       [](Reader& r, const Value& v, ProbeDraft& d) {
         choose(d, Probe::Kind::file);
         assign(d.probe.text, r.path(v));
       }},
      {{"after", "duration", "It has run for this long."},
       [](Reader& r, const Value& v, ProbeDraft& d) {
         choose(d, Probe::Kind::after);
         assign(d.probe.duration, r.duration(v));
       }},
      {{"timeout", "duration", "The attempt fails if it is not ready by then. Default: 90s."},
       [](Reader& r, const Value& v, ProbeDraft& d) { d.timeout = r.positive_duration(v); }},
  });
  return keys;
}

const Keys<ProbeDraft>& health_keys() {
  static const Keys<ProbeDraft> keys = with_common_probes({
      {{"watchdog", "watchdog",
        "It sends WATCHDOG=1 at least this often; `true` means as often as `every`."},
       read_watchdog},
      {{"every", "duration", "The time between checks. Default: 10s."},
       [](Reader& r, const Value& v, ProbeDraft& d) { d.every = r.positive_duration(v); }},
      {{"timeout", "duration", "How long one check may take. Default: 5s."},
       [](Reader& r, const Value& v, ProbeDraft& d) { d.timeout = r.positive_duration(v); }},
      {{"failures", "count", "How many failures in a row make it unhealthy. Default: 3."},
       [](Reader& r, const Value& v, ProbeDraft& d) {
         constexpr std::uint32_t most = 1000;
         d.failures = r.integer(v, 1, most);
       }},
  });
  return keys;
}

void read_ready(Reader& reader, const Value& value, Draft& draft) {
  const ProbeDraft read = read_probe(reader, value, draft, ready_keys(), "`ready`",
                                     "notify, tcp, http, run, log, file and after");
  Readiness& ready = draft.service->ready.emplace(Readiness{read.probe});
  // A long `after` must not run into the default.
  if (read.timeout || read.probe.kind == Probe::Kind::after) ready.timeout = read.timeout;
}

void read_health(Reader& reader, const Value& value, Draft& draft) {
  const ProbeDraft read =
      read_probe(reader, value, draft, health_keys(), "`health`", "tcp, http, run and watchdog");
  Health& health = draft.service->health.emplace(Health{read.probe});
  assign(health.every, read.every);
  assign(health.timeout, read.timeout);
  // A watchdog with a time of its own bites the first time, as systemd's does.
  if (health.probe.duration > Duration::zero()) {
    health.failures = 1;
  } else {
    health.probe.duration = health.every;
  }
  assign(health.failures, read.failures);
}

}  // namespace brood::config
