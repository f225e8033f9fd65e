// A thin C++ wrapper of plugin.h. A plugin is a class that is made from a Host and its settings,
// with a member for each hook that it has. What a member throws becomes the hook's error.
#pragma once

#include <brood/plugin.h>

#include <chrono>
#include <exception>
#include <nlohmann/json.hpp>
#include <optional>
#include <stdexcept>
#include <string>

namespace brood::sdk {

using Json = nlohmann::json;

inline std::string to_text(const Json& json, int indent = -1) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

// Empty if it is absent or null.
inline std::string text_at(const Json& json, const char* key) {
  const auto found = json.find(key);
  return found != json.end() && found->is_string() ? found->get<std::string>() : std::string();
}

// Of a node or an event. What has only been interrupted has not.
inline bool has_ended(const Json& node) {
  const std::string state = text_at(node, "state");
  return state == "succeeded" || state == "failed" || state == "stopped" || state == "skipped";
}

// What a command prints, and exits with.
struct Output {
  std::string out{};
  std::string err{};
  int status = 0;
};

class Host {
 public:
  explicit Host(const brood_host* host) : host_(host) {}

  [[nodiscard]] std::string folder() const { return host_->folder; }
  void log(const std::string& text) const { host_->log(text.c_str()); }

  // Throws what the supervisor refuses.
  // NOLINTNEXTLINE(modernize-use-nodiscard): many answers are empty.
  Json call(const Json& request, const Json& caller = {}) const {
    Text answer;
    if (host_->call(caller.is_null() ? nullptr : to_text(caller).c_str(), to_text(request).c_str(),
                    &answer) != 0)
      throw std::runtime_error(answer.text);
    return Json::parse(answer.text);
  }

  // A descriptor, as `brood_subscriptions` describes it.
  [[nodiscard]] int subscribe(const Json& caller = {}) const {
    const auto* subscriptions =
        static_cast<const brood_subscriptions*>(host_->extension("subscriptions"));
    if (subscriptions == nullptr) throw std::runtime_error("this Brood has no subscriptions");
    Text error;
    const int fd =
        subscriptions->open(caller.is_null() ? nullptr : to_text(caller).c_str(), &error);
    if (fd < 0) throw std::runtime_error(error.text);
    return fd;
  }

  // Nothing if the node is no longer on record.
  [[nodiscard]] std::optional<Json> find(const Json& query) const {
    try {
      return call(query);
    } catch (const std::runtime_error& error) {
      if (std::string(error.what()).rfind("no node has the number", 0) != 0) throw;
      return std::nullopt;
    }
  }

  // The node alone, without its offspring.
  [[nodiscard]] std::optional<Json> find_node(const Json& id) const {
    const auto answer = find({{"request", "show"}, {"target", id}, {"offspring", false}});
    return answer ? std::optional(answer->at("node")) : std::nullopt;
  }

  // Into the journal, or else into the supervisor's log.
  void note(const Json& node, const std::string& text, bool is_warning = false) const {
    try {
      call({{"request", "note"}, {"target", node}, {"text", text}, {"warning", is_warning}});
    } catch (const std::runtime_error&) {
      log(text);
    }
  }

  template <typename Work>
  void run_as(const std::string& user, Work work) const {
    struct Errand {
      Work& work;
      std::exception_ptr thrown{};
    } errand{work};
    const auto run = [](void* context) {
      auto& given = *static_cast<Errand*>(context);
      try {
        given.work();
      } catch (...) {
        given.thrown = std::current_exception();
      }
    };
    Text error;
    if (host_->run_as(user.c_str(), run, &errand, &error) != 0)
      throw std::runtime_error(error.text);
    if (errand.thrown) std::rethrow_exception(errand.thrown);
  }

 private:
  struct Text : brood_reply {
    Text()
        : brood_reply{[](brood_reply* reply, const char* piece) {
            static_cast<Text*>(reply)->text += piece;
          }} {}
    std::string text;
  };

  const brood_host* host_;
};

namespace detail {

template <typename Work>
int guarded(brood_reply* reply, Work work) noexcept {
  try {
    const Json answer = work();
    if (!answer.is_null()) reply->write(reply, to_text(answer).c_str());
    return 0;
  } catch (const std::exception& error) {
    reply->write(reply, error.what());
  } catch (...) {
    reply->write(reply, "an unknown exception");
  }
  return 1;
}

// `Call` is a lambda, which does not compile for a plugin that lacks the member.
template <typename Plugin, typename Call>
brood_hook hook_for(Call /*call*/) {
  if constexpr (!std::is_invocable_v<Call, Plugin&, const Json&>) {
    return nullptr;
  } else {
    return [](void* state, const char* input, brood_reply* answer) {
      return guarded(answer, [&]() -> Json {
        const auto run = [&] { return Call{}(*static_cast<Plugin*>(state), Json::parse(input)); };
        if constexpr (std::is_void_v<decltype(run())>) {
          run();
          return {};
        } else if constexpr (std::is_same_v<decltype(run()), Output>) {
          const Output output = run();
          return {{"stdout", output.out}, {"stderr", output.err}, {"status", output.status}};
        } else if constexpr (std::is_same_v<decltype(run()), Json>) {
          return run();
        } else {
          const std::optional<std::chrono::milliseconds> wait = run();
          return wait ? Json{{"after_ms", wait->count()}} : Json();
        }
      });
    };
  }
}

template <typename Plugin>
brood_hook find_hook(const char* wanted) {
  const std::string_view name = wanted;
  if (name == "event")
    return hook_for<Plugin>(
        [](auto& p, const Json& in) -> decltype(p.event(in)) { return p.event(in); });
  if (name == "flush")
    return hook_for<Plugin>([](auto& p, const Json&) -> decltype(p.flush()) { return p.flush(); });
  if (name == "tick")
    return hook_for<Plugin>([](auto& p, const Json&) -> decltype(p.tick()) { return p.tick(); });
  if (name == "admit")
    return hook_for<Plugin>(
        [](auto& p, const Json& in) -> decltype(p.admit(in)) { return p.admit(in); });
  if (name == "prepare")
    return hook_for<Plugin>(
        [](auto& p, const Json& in) -> decltype(p.prepare(in)) { return p.prepare(in); });
  if (name == "route")
    return hook_for<Plugin>(
        [](auto& p, const Json& in) -> decltype(p.route(in)) { return p.route(in); });
  if (name == "command")
    return hook_for<Plugin>(
        [](auto& p, const Json& in) -> decltype(p.command(in)) { return p.command(in); });
  if (name == "request")
    return hook_for<Plugin>(
        [](auto& p, const Json& in) -> decltype(p.request(in)) { return p.request(in); });
  if (name == "shutdown")
    return hook_for<Plugin>(
        [](auto& p, const Json&) -> decltype(p.shutdown()) { return p.shutdown(); });
  return nullptr;
}

}  // namespace detail

// What brood_plugin_entry returns.
template <typename Plugin>
const brood_plugin* entry(const char* name, const char* version, const char* declarations) {
  const auto start = [](const brood_host* host, const char* settings, void** state,
                        brood_reply* error) {
    return detail::guarded(error, [&] {
      *state = new Plugin(Host(host), Json::parse(settings));
      return Json();
    });
  };
  static const brood_plugin plugin{BROOD_ABI,    name,  version,
                                   declarations, start, detail::find_hook<Plugin>};
  return &plugin;
}

}  // namespace brood::sdk
