// The keys with which nodes synchronise: locks, handlers and the like.
#include <algorithm>

#include "config/node.hpp"
#include "config/node_keys.hpp"

namespace brood::config {
namespace {

void read_locks(Reader& reader, const Value& value, Draft& draft) {
  std::vector<std::string>& locks = draft.spec.locks;
  for (const Value* item : items_of(value)) {
    if (auto name = read_shared_name(reader, *item)) locks.push_back(std::move(*name));
  }
  std::ranges::sort(locks);
  locks.erase(std::unique(locks.begin(), locks.end()), locks.end());
}

void read_handlers(Reader& reader, const Value& value, Draft& owner) {
  if (owner.depth >= max_family_depth)
    return reader.error(value.mark, "the family is deeper than the limit of 64");
  for (const Value* item : items_of(value)) {
    if (!item->is_map() || !item->find("event")) {
      reader.expected(*item, "a map with `event` and `run` or `steps`");
      continue;
    }
    Handler handler;
    Draft draft;
    draft.handler = &handler;
    draft.spec.settings = owner.spec.settings;
    draft.spec.allow_failure = true;
    draft.depth = owner.depth + 1;
    read_node(reader, *item, draft);
    const bool is_shared = handler.event.starts_with('/');
    draft.spec.name = "on-" + handler.event.substr(is_shared ? 1 : 0);
    std::ranges::replace(draft.spec.name, '/', '-');
    handler.spec = finish_node(reader, std::move(draft));
    owner.spec.handlers.push_back(std::move(handler));
  }
}

}  // namespace

std::optional<std::string> read_shared_name(const Reader& reader, const Value& value) {
  auto name = reader.text(value, "a name");
  if (const auto checked = name ? check_shared_name(*name) : Result<>(); !checked) {
    reader.error(value.mark, checked.error().message);
    return std::nullopt;
  }
  return name;
}

Keys<Draft> tasking_keys() {
  return {
      {{"locks", "texts", "Locks that are held while this runs. All jobs share a /name."},
       read_locks},
      {{"on_event", "handlers", "Handlers: offspring that run each time an event happens."},
       read_handlers},
      {{"private", "boolean", "Its offspring cannot set its attributes."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.is_private, r.boolean(v)); }},
  };
}

Keys<Draft> confirm_key() {
  return {{{"confirm", "text", "A text that an operator must accept before the job starts."},
           [](Reader& r, const Value& v, Draft& d) {
             assign(d.job->confirm, r.text(v));
             if (v.is_scalar() && trim(d.job->confirm).empty()) r.expected(v, "a question");
           }}};
}

Keys<Draft> handler_only_keys() {
  return {
      {{"event", "text", "The event, with its value in $BROOD_VALUE."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.handler->event, read_shared_name(r, v));
       }},
      {{"priority", "handler_priority",
        "From 1, the default, to 127. A higher interrupts a lower."},
       [](Reader& r, const Value& v, Draft& d) {
         d.handler->priority =
             static_cast<HandlerPriority>(r.integer(v, 1, highest_handler_priority).value_or(1));
       }},
      {{"pause", "boolean", "The node's own work is frozen while this runs."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.handler->pauses, r.boolean(v)); }},
      {{"order", "order", "Among events of equal priority that wait. Default: fifo."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.handler->order, r.choice<HandlerOrder>(v));
       }},
  };
}

}  // namespace brood::config
