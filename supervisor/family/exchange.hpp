// The engine's memory of calls, events, posts and locks, with all the ways to look them up.
// Like the forest, it holds no rules.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "model/call.hpp"

namespace brood::family {

struct Channel : NameRecord {
  std::map<std::uint64_t, Post> posts;
  std::set<CallId> waiters;
  std::set<CallId> takers;
  std::set<NodeId> listeners;  // Nodes with a handler for it.

  std::optional<CallId> holder;
  std::set<std::pair<int, CallId>> contenders;  // The priority, negated, and then the age.

  [[nodiscard]] bool is_event() const {
    return happened || !posts.empty() || !waiters.empty() || !takers.empty() || !listeners.empty();
  }
  [[nodiscard]] bool is_lock() const { return holder || owner_died || !contenders.empty(); }
};

class Exchange {
 public:
  using Calls = std::set<CallId>;

  // Stored records. With `now`, the posts' lifetimes are found again by the wall clock.
  void recall(Traffic traffic, std::optional<Now> now);

  Call& add(Call call);
  void remove(CallId id);
  template <typename Change>
  void update(const Call& call, Change change) {
    Call& own = calls_.at(call.id);
    index(own, false);
    change(own);
    index(own, true);
    touched_calls_.insert(own.id);
  }

  [[nodiscard]] const Call* find(CallId id) const;
  [[nodiscard]] const Call* find(UserId user, const std::string& token) const;
  [[nodiscard]] const std::map<CallId, Call>& calls() const { return calls_; }

  // Copies, since whoever goes through one usually changes it.
  [[nodiscard]] Calls calls_of(NodeId node) const { return at(by_node_, node); }
  [[nodiscard]] Calls calls_about(NodeId subject) const { return at(by_subject_, subject); }
  [[nodiscard]] Calls calls_awaiting(NodeId node) const { return at(by_awaited_, node); }
  [[nodiscard]] const Calls& questions() const { return questions_; }

  // Those that wait, with no time-out, for something that others may be holding up.
  [[nodiscard]] const Calls& entangled() const { return entangled_; }

  // A channel lasts until the changes are taken, and after that only while it is in use.
  Channel& channel(const Name& name);
  [[nodiscard]] const Channel* find(const Name& name) const;
  [[nodiscard]] std::vector<Name> names_of(NodeId job) const;
  void set_record(const NameRecord& record);
  void forget_job(NodeId job);

  const Post& add(Post post);
  Post remove(const Name& event, std::uint64_t sequence);
  void disown(const Name& event, std::uint64_t sequence);
  // What the user's events, posts and locks take, and what one more would.
  [[nodiscard]] std::size_t bytes_of(UserId user) const;
  static std::size_t bytes_of(const Name& name, const std::string& value);

  [[nodiscard]] std::optional<MonoTime> next_deadline() const;
  [[nodiscard]] const Call* due_call(MonoTime now) const;
  [[nodiscard]] const Post* due_post(MonoTime now) const;

  [[nodiscard]] bool has_changes() const {
    return !touched_calls_.empty() || !touched_names_.empty() || !touched_posts_.empty();
  }
  Traffic take_changes();

  Calls to_tell;  // They have replies that their callers have not been sent.
  Calls thawed;   // They were paused until this input.

 private:
  using Index = std::map<NodeId, Calls>;
  using PostKey = std::pair<Name, std::uint64_t>;

  static Calls at(const Index& index, NodeId node);
  void index(const Call& call, bool present);
  void index_wait(const Call& call, bool present);
  void index(const Post& post, bool present);
  void weigh(const NameRecord& record, bool present);

  std::map<CallId, Call> calls_;
  std::map<std::pair<UserId, std::string>, CallId> by_token_;
  Index by_node_;
  Index by_subject_;
  Index by_awaited_;
  Calls questions_;
  Calls entangled_;
  std::set<std::pair<MonoTime, CallId>> call_timers_;
  std::uint64_t last_call_ = 0;

  std::map<Name, Channel> channels_;
  std::set<std::pair<MonoTime, PostKey>> post_timers_;
  std::map<UserId, std::size_t> bytes_;
  std::set<Name> looked_at_;

  Calls touched_calls_;
  std::set<Name> touched_names_;
  std::set<PostKey> touched_posts_;
};

}  // namespace brood::family
