#include "config/resource_keys.hpp"

#include <algorithm>

#include "base/quantities.hpp"
#include "base/strings.hpp"

namespace brood::config {
namespace {

using Rlimit = ProcessLimit::Kind;

template <Resource Which>
Key<Demand> limit_key(std::string_view type, std::string_view help) {
  return {{name_of(Which), type, help}, [](Reader& reader, const Value& value, Demand& demand) {
            const auto amount = parse_amount(Which, value.text);
            if (!amount) return reader.expected(value, describe_amounts(Which));
            demand.limits.set(Which, *amount);
          }};
}

std::optional<Priority> read_priority(const Reader& reader, const Value& value) {
  const auto number = reader.integer(value, 0, highest_priority);
  return number ? std::optional(static_cast<Priority>(*number)) : std::nullopt;
}

std::optional<std::uint64_t> read_rlimit_value(const Reader& reader, const Value& value,
                                               Rlimit kind) {
  if (value.text == "unlimited" || value.text == "infinity") return ProcessLimit::infinity;
  const bool is_size = kind == Rlimit::as || kind == Rlimit::core || kind == Rlimit::data ||
                       kind == Rlimit::fsize || kind == Rlimit::memlock ||
                       kind == Rlimit::msgqueue || kind == Rlimit::stack;
  if (kind == Rlimit::cpu || kind == Rlimit::rttime) {
    const auto time = reader.duration(value);
    if (!time) return std::nullopt;
    return static_cast<std::uint64_t>(kind == Rlimit::cpu
                                          ? std::chrono::ceil<std::chrono::seconds>(*time).count()
                                          : time->count());
  }
  const auto number = is_size ? parse_size(value.text) : parse_integer<std::uint64_t>(value.text);
  if (!number)
    reader.expected(
        value, is_size ? "a size such as 64M, or `unlimited`" : "a whole number, or `unlimited`");
  return number;
}

void read_rlimit(Reader& reader, const Value& value, Rlimit kind, Draft& draft) {
  RlimitDraft limit{kind};
  if (!value.is_map()) {
    limit.soft = limit.hard = read_rlimit_value(reader, value, kind);
  } else if (read_map(reader, value, soft_and_hard_keys(), "an rlimit", limit) &&
             value.entries.empty()) {
    reader.error(value.mark, "expected `soft`, `hard` or both");
  }
  if (limit.hard && limit.soft > limit.hard) reader.error(value.mark, "`soft` is above `hard`");
  std::vector<ProcessLimit>& limits = draft.own_settings().rlimits;
  std::erase_if(limits, [&](const ProcessLimit& inherited) { return inherited.kind == kind; });
  limits.push_back({kind, limit.soft.value_or(ProcessLimit::infinity), limit.hard});
}

template <std::size_t... Index>
Keys<Draft> make_rlimit_keys(std::index_sequence<Index...> /*all*/) {
  return {{{name_of(static_cast<Rlimit>(Index)), "rlimit", "As in setrlimit(2)."},
           [](Reader& r, const Value& v, Draft& d) {
             read_rlimit(r, v, static_cast<Rlimit>(Index), d);
           }}...};
}

void read_affinity(Reader& reader, const Value& value, Draft& draft) {
  std::vector<std::string> parts;
  for (const Value* item : items_of(value)) parts.push_back(item->text);
  std::string text = join(parts, ",");
  if (!is_valid_affinity(text) || (value.is_list() && !parse_cpu_list(text))) {
    return reader.expected(value, "the name of a group, or CPUs such as 0-3,8");
  }
  draft.own_settings().tuning.affinity = std::move(text);
}

}  // namespace

std::optional<std::string> read_name(const Reader& reader, const Value& value) {
  auto name = reader.text(value, "a name");
  return name && reader.check_name(*name, value.mark) ? name : std::nullopt;
}

const Keys<Demand>& limit_keys() {
  static const Keys<Demand> keys = {
      limit_key<Resource::cpu>("duration", "CPU time."),
      limit_key<Resource::elapsed>("duration",
                                   "Time from start to end, less any spent queued or paused."),
      limit_key<Resource::memory>("size",
                                  "Memory in use at once, less what can be read again from files."),
      limit_key<Resource::io>("size", "Bytes read from and written to storage."),
      limit_key<Resource::lines>("count", "Lines of output."),
      limit_key<Resource::tasks>("count", "Processes and threads at once."),
      limit_key<Resource::temp>("size", "The size of a private $TMPDIR."),
      limit_key<Resource::wait>(
          "duration", "Each wait: of a `wait` step, or for an event, a lock, a task or an answer."),
  };
  return keys;
}

const Keys<Demand>& demand_keys() {
  static const Keys<Demand> keys = [] {
    Keys<Demand> all = limit_keys();
    all.push_back({{"priority", "priority", "From 0 to 99; higher goes first."},
                   [](Reader& r, const Value& v, Demand& d) { d.priority = read_priority(r, v); }});
    return all;
  }();
  return keys;
}

const Keys<Draft>& rlimit_keys() {
  static const Keys<Draft> keys =
      make_rlimit_keys(std::make_index_sequence<enum_names(Rlimit{}).size()>());
  return keys;
}

const Keys<RlimitDraft>& soft_and_hard_keys() {
  static const Keys<RlimitDraft> keys = {
      {{"soft", "text", "The limit in force. Default: the hard one."},
       [](Reader& r, const Value& v, RlimitDraft& l) { l.soft = read_rlimit_value(r, v, l.kind); }},
      {{"hard", "text", "How far the process may raise it. Default: as it is."},
       [](Reader& r, const Value& v, RlimitDraft& l) { l.hard = read_rlimit_value(r, v, l.kind); }},
  };
  return keys;
}

Keys<Draft> limits_key() {
  return {{{"limits", "limits", "A budget for this node and all below it."},
           [](Reader& r, const Value& v, Draft& d) {
             Demand demand{.limits = d.spec.limits};
             read_map(r, v, limit_keys(), "`limits`", demand);
             d.spec.limits = std::move(demand.limits);
           }}};
}

Keys<Draft> resource_keys() {
  return {
      {{"user", "text", "Who tasks run as, with that user's groups, HOME, USER and LOGNAME."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.own_settings().user, read_name(r, v)); }},
      {{"group", "text", "Their primary group. Default: the user's."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.own_settings().group, read_name(r, v));
       }},
      {{"charge", "text", "The account that the work is billed to."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.own_settings().charge, read_name(r, v));
       }},
      {{"rlimits", "rlimits", "The kernel's limits for each process."},
       [](Reader& r, const Value& v, Draft& d) { read_map(r, v, rlimit_keys(), "`rlimits`", d); }},
      {{"priority", "priority",
        "From 0 to 99: the order in a queue, and the share of CPU. Default: 50."},
       [](Reader& r, const Value& v, Draft& d) {
         d.own_settings().tuning.priority = read_priority(r, v);
       }},
      {{"class", "class", "The kind of work, for the CPU and I/O schedulers."},
       [](Reader& r, const Value& v, Draft& d) {
         d.own_settings().tuning.work_class = r.choice<WorkClass>(v);
       }},
      {{"affinity", "texts", "A group whose tasks share some CPUs, or a list such as 0-3,8."},
       read_affinity},
      {{"protected", "boolean", "The kernel kills others first when memory runs out."},
       [](Reader& r, const Value& v, Draft& d) {
         d.own_settings().tuning.is_protected = r.boolean(v);
       }},
      {{"dump", "boolean", "Keep the core file of a task that faults."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.own_settings().dump, r.boolean(v)); }},
  };
}

}  // namespace brood::config
