// What running programs ask of the engine, and the events, posts and locks that they share.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/result.hpp"
#include "model/account.hpp"

namespace brood {

constexpr std::size_t max_name_bytes = 200;
constexpr std::size_t max_value_bytes = std::size_t{64} << 10U;   // Also all attributes of a node.
constexpr std::size_t max_shared_bytes = std::size_t{64} << 20U;  // Of one user's names and posts.

// Built-in events. Each node has its own.
constexpr std::string_view offspring_event = "offspring";
constexpr std::string_view operator_event = "operator";

inline bool is_built_in_event(std::string_view name) {
  return name == offspring_event || name == operator_event;
}

Result<> check_shared_name(std::string_view name);

// Of an event or a lock, with whose it is.
struct Name {
  NodeId job{};  // Zero if all of the user's jobs share it.
  UserId user = 0;
  NodeId node{};  // Set for a built-in event.
  std::string text{};

  friend auto operator<=>(const Name&, const Name&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.job);
    field(2, self.user);
    field(3, self.node);
    field(4, self.text);
  }
};

// An event and a lock of the same name have only this record in common.
struct NameRecord {
  Name name;
  bool happened = false;
  std::string value{};
  bool owner_died = false;

  [[nodiscard]] bool is_blank() const { return !happened && !owner_died; }

  static void fields(auto& self, auto&& field) {
    field(1, self.name);
    field(2, self.happened);
    field(3, self.value);
    field(4, self.owner_died);
  }
};

// Among live calls, the lower is the older.
enum class CallId : std::uint64_t {};

struct Post {
  Name event;
  std::uint64_t sequence = 0;
  std::string value{};
  std::optional<MonoTime> expiry{};
  std::optional<WallTime> expires_at{};  // For when the monotonic clock is another.
  std::optional<CallId> sender{};        // It waits for the post to be taken.
  bool gone = false;                     // For the store, which then removes it.

  static void fields(auto& self, auto&& field) {
    field(1, self.event);
    field(2, self.sequence);
    field(3, self.value);
    field(4, self.expiry);
    field(5, self.expires_at);
    field(6, self.sender);
  }
};

enum class Verb {
  spawn,
  set,
  cause,
  reset,
  pulse,
  remove,
  await,  // Events; with none, it only keeps the time of a `wait` step.
  post,
  take,
  lock,
  wait,
  hand_over,
  display,
  ask,
  confirm,
  answer,
  notify,
  enable,
  disable,
  prioritise,
};

constexpr auto enum_names(Verb /*tag*/) {
  return name_list("spawn", "set", "cause", "reset", "pulse", "remove", "await", "post", "take",
                   "lock", "wait", "continue", "display", "ask", "confirm", "answer", "notify",
                   "enable", "disable", "prioritise");
}

struct Reply {
  enum class Kind { done, unavailable, timed_out, removed, deadlock };
  Kind kind = Kind::done;
  std::string value{};  // Of an event, a post or an answer.
  std::string reason{};
  std::uint32_t index = 0;  // Of the event or target that ended the wait.
  NodeId node{};
  int status = 0;  // The node's.
  bool owner_died = false;

  static void fields(auto& self, auto&& field) {
    field(1, self.kind);
    field(2, self.value);
    field(3, self.reason);
    field(4, self.index);
    field(5, self.node);
    field(6, self.status);
    field(7, self.owner_died);
  }
};

constexpr auto enum_names(Reply::Kind /*tag*/) {
  return name_list("done", "unavailable", "timed_out", "removed", "deadlock");
}

// A node whose end a call waits for.
struct Awaited {
  NodeId node{};
  std::optional<int> status{};  // Once it has ended.
  std::string reason{};

  static void fields(auto& self, auto&& field) {
    field(1, self.node);
    field(2, self.status);
    field(3, self.reason);
  }
};

// A call is stored together with its effect, and kept until its caller has the reply. So one that
// comes again after a crash, with the same token, neither loses that effect nor has it twice.
// A lock is held for as long as its call is kept.
struct Call {
  CallId id{};
  Verb verb = Verb::await;
  UserId user = 0;
  std::string token{};             // Empty for a node's own: its `locks`, `wait` or `confirm`.
  std::vector<Process> clients{};  // It is withdrawn when they have all gone.
  NodeId node{};                   // Whose it is; zero if it comes from outside.
  NodeId subject{};                // What it acts on or for; zero if only on the user's names.

  std::vector<Name> names{};
  std::vector<Awaited> awaited{};
  std::string text{};
  bool any = false;
  bool resets = false;
  Priority priority = default_priority;
  std::uint64_t post = 0;  // The sequence of the post that it has made.

  WallTime made_at{};
  std::optional<MonoTime> deadline{};
  std::optional<MonoTime> limit{};  // When the `wait` limit runs out.
  bool paused = false;
  std::optional<Reply> reply{};
  bool gone = false;  // For the store, which then removes it.

  [[nodiscard]] bool is_own() const { return token.empty(); }
  [[nodiscard]] bool is_waiting() const { return !reply; }
  [[nodiscard]] bool is_question() const { return verb == Verb::ask || verb == Verb::confirm; }
  [[nodiscard]] bool holds_lock() const {
    return verb == Verb::lock && reply && reply->kind == Reply::Kind::done;
  }

  static void fields(auto& self, auto&& field) {
    field(1, self.id);
    field(2, self.verb);
    field(3, self.user);
    field(4, self.token);
    field(5, self.clients);
    field(6, self.node);
    field(7, self.subject);
    field(8, self.names);
    field(9, self.awaited);
    field(10, self.text);
    field(11, self.any);
    field(12, self.resets);
    field(13, self.priority);
    field(14, self.post);
    field(15, self.made_at);
    field(16, self.deadline);
    field(17, self.limit);
    field(18, self.paused);
    field(19, self.reply);
  }
};

// The stored side of all this.
struct Traffic {
  std::vector<NameRecord> names{};
  std::vector<Post> posts{};
  std::vector<Call> calls{};

  [[nodiscard]] bool empty() const { return names.empty() && posts.empty() && calls.empty(); }
};

}  // namespace brood
