// The keys that only a service has.
#include "config/addresses.hpp"
#include "config/node_keys.hpp"

namespace brood::config {
namespace {

constexpr std::uint32_t most_restarts = 10'000;

void read_max_restarts(Reader& reader, const Value& value, Draft& draft) {
  RestartLimit& limit = draft.service->max_restarts.emplace(RestartLimit{});
  if (!value.is_map()) return assign(limit.count, reader.integer(value, 0, most_restarts));
  if (read_map(reader, value, max_restarts_keys(), "`max_restarts`", limit) &&
      !value.find("count")) {
    reader.error(value.mark, "expected `count`");
  }
}

void read_listen(Reader& reader, const Value& value, Draft& draft) {
  constexpr std::size_t most = 32;
  const std::vector<const Value*> items = items_of(value);
  if (items.size() > most) return reader.error(value.mark, "more sockets than the limit of 32");
  for (const Value* item : items) {
    auto address = parse_listen_address(item->text);
    if (!address && item->text.find(':') == std::string::npos &&
        item->text.find_first_not_of("0123456789.") != std::string::npos) {
      address = ListenAddress{{}, false, reader.path(*item).value_or("")};
    }
    if (address) {
      draft.service->listen.push_back(std::move(*address));
    } else {
      reader.expected(*item,
                      "a port, a numeric address:port, either after udp:, or the path of a socket");
    }
  }
}

}  // namespace

const Keys<RestartLimit>& max_restarts_keys() {
  static const Keys<RestartLimit> keys = {
      {{"count", "count", "How many restarts are allowed."},
       [](Reader& r, const Value& v, RestartLimit& l) {
         assign(l.count, r.integer(v, 0, most_restarts));
       }},
      {{"within", "duration", "In any stretch of this length. Default: over the whole run."},
       [](Reader& r, const Value& v, RestartLimit& l) { l.within = r.positive_duration(v); }},
  };
  return keys;
}

Keys<Draft> service_only_keys() {
  return {
      {{"restart", "restart", "When it is started again after it ends. Default: always."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.service->restart, r.choice<Restart>(v));
       }},
      {{"max_restarts", "max_restarts", "Gives up after so many restarts."}, read_max_restarts},
      {{"ready", "ready", "How to tell that it has started. Default: once it is executed."},
       read_ready},
      {{"health", "health", "How to tell that it still works."}, read_health},
      {{"parent", "text", "A service that this one ends with, and returns with."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.job->parent, r.text(v, "the name of a service"));
       }},
      {{"start", "start",
        "With the supervisor, by hand, or while something needs it. Default: auto."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.job->start, r.choice<StartRule>(v)); }},
      {{"replicas", "count", "So many copies, numbered from 0 in $BROOD_REPLICA."},
       [](Reader& r, const Value& v, Draft& d) {
         d.job->replicas = r.integer(v, 0, max_replicas);
       }},
      {{"essential", "boolean", "Its final end stops the supervisor, with its status."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.job->essential, r.boolean(v)); }},
      {{"listen", "texts", "Sockets that Brood opens, keeps open, and passes as LISTEN_FDS."},
       read_listen},
  };
}

}  // namespace brood::config
