#include "family/exchange.hpp"

#include <utility>

namespace brood::family {
namespace {

template <typename Set>
void keep(Set& set, const typename Set::value_type& member, bool present) {
  if (present) {
    set.insert(member);
  } else {
    set.erase(member);
  }
}

void keep(std::map<NodeId, Exchange::Calls>& index, NodeId node, CallId call, bool present) {
  keep(index[node], call, present);
  if (index[node].empty()) index.erase(node);
}

void count_bytes(std::size_t& total, const Name& name, const std::string& value, bool present) {
  const std::size_t bytes = Exchange::bytes_of(name, value);
  total = present ? total + bytes : total - bytes;
}

}  // namespace

void Exchange::recall(Traffic traffic, std::optional<Now> now) {
  for (NameRecord& record : traffic.names) {
    weigh(record, true);
    static_cast<NameRecord&>(channels_[record.name]) = std::move(record);
  }
  for (Post& post : traffic.posts) {
    if (now && post.expires_at) {
      post.expiry = now->mono + (*post.expires_at - now->wall);
      touched_posts_.emplace(post.event, post.sequence);
    }
    index(post, true);
    channel(post.event).posts[post.sequence] = std::move(post);
  }
  for (Call& call : traffic.calls) {
    last_call_ = std::max(last_call_, static_cast<std::uint64_t>(call.id));
    index(call, true);
    calls_[call.id] = std::move(call);
  }
}

Exchange::Calls Exchange::at(const Index& index, NodeId node) {
  const auto found = index.find(node);
  return found != index.end() ? found->second : Calls();
}

void Exchange::index(const Call& call, bool present) {
  if (!call.is_own() && present) by_token_[{call.user, call.token}] = call.id;
  if (!call.is_own() && !present) by_token_.erase({call.user, call.token});
  keep(by_node_, call.node, call.id, present);
  if (call.verb == Verb::lock && !call.is_own())
    count_bytes(bytes_[call.names.front().user], call.names.front(), "", present);
  if (call.holds_lock())
    channel(call.names.front()).holder = present ? std::optional(call.id) : std::nullopt;
  if (call.is_waiting() || call.holds_lock()) keep(by_subject_, call.subject, call.id, present);
  if (call.is_waiting()) index_wait(call, present);
}

void Exchange::index_wait(const Call& call, bool present) {
  for (const Name& name : call.names) {
    Channel& named = channel(name);
    if (call.verb == Verb::await) keep(named.waiters, call.id, present);
    if (call.verb == Verb::take) keep(named.takers, call.id, present);
    if (call.verb == Verb::lock) keep(named.contenders, {-call.priority, call.id}, present);
  }
  for (const Awaited& awaited : call.awaited) keep(by_awaited_, awaited.node, call.id, present);
  if (call.is_question()) keep(questions_, call.id, present);
  if (!call.deadline &&
      (call.verb == Verb::lock || call.verb == Verb::hand_over || !call.awaited.empty()))
    keep(entangled_, call.id, present);
  if (const auto due = earlier(call.deadline, call.limit); due && !call.paused)
    keep(call_timers_, {*due, call.id}, present);
}

Call& Exchange::add(Call call) {
  call.id = CallId{++last_call_};
  index(call, true);
  touched_calls_.insert(call.id);
  return calls_[call.id] = std::move(call);
}

void Exchange::remove(CallId id) {
  index(calls_.at(id), false);
  calls_.erase(id);
  to_tell.erase(id);
  touched_calls_.insert(id);
}

const Call* Exchange::find(CallId id) const {
  const auto found = calls_.find(id);
  return found != calls_.end() ? &found->second : nullptr;
}

const Call* Exchange::find(UserId user, const std::string& token) const {
  const auto found = by_token_.find({user, token});
  return found != by_token_.end() ? find(found->second) : nullptr;
}

Channel& Exchange::channel(const Name& name) {
  looked_at_.insert(name);
  Channel& named = channels_[name];
  named.name = name;
  return named;
}

const Channel* Exchange::find(const Name& name) const {
  const auto found = channels_.find(name);
  return found != channels_.end() ? &found->second : nullptr;
}

std::vector<Name> Exchange::names_of(NodeId job) const {
  std::vector<Name> names;
  for (auto entry = channels_.lower_bound({.job = job});
       entry != channels_.end() && entry->first.job == job; ++entry)
    names.push_back(entry->first);
  return names;
}

void Exchange::weigh(const NameRecord& record, bool present) {
  if (!record.is_blank()) count_bytes(bytes_[record.name.user], record.name, record.value, present);
}

void Exchange::set_record(const NameRecord& record) {
  NameRecord& own = channel(record.name);
  if (own.happened == record.happened && own.value == record.value &&
      own.owner_died == record.owner_died)
    return;
  weigh(own, false);
  own = record;
  weigh(own, true);
  touched_names_.insert(own.name);
}

// The records stay in the store, for a resume.
void Exchange::forget_job(NodeId job) {
  for (const Name& name : names_of(job)) {
    const auto entry = channels_.extract(name);
    weigh(entry.mapped(), false);
    for (const auto& [sequence, post] : entry.mapped().posts) index(post, false);
  }
}

void Exchange::index(const Post& post, bool present) {
  count_bytes(bytes_[post.event.user], post.event, post.value, present);
  if (post.expiry) keep(post_timers_, {*post.expiry, {post.event, post.sequence}}, present);
}

const Post& Exchange::add(Post post) {
  auto& posts = channel(post.event).posts;
  post.sequence = posts.empty() ? 1 : posts.rbegin()->first + 1;
  index(post, true);
  touched_posts_.emplace(post.event, post.sequence);
  return posts[post.sequence] = std::move(post);
}

Post Exchange::remove(const Name& event, std::uint64_t sequence) {
  touched_posts_.emplace(event, sequence);
  Post post = std::move(channel(event).posts.extract(sequence).mapped());
  index(post, false);
  return post;
}

void Exchange::disown(const Name& event, std::uint64_t sequence) {
  channel(event).posts.at(sequence).sender.reset();
  touched_posts_.emplace(event, sequence);
}

std::size_t Exchange::bytes_of(UserId user) const {
  return bytes_.contains(user) ? bytes_.at(user) : 0;
}

std::size_t Exchange::bytes_of(const Name& name, const std::string& value) {
  constexpr std::size_t overhead = 512;
  return overhead + name.text.size() + value.size();
}

std::optional<MonoTime> Exchange::next_deadline() const {
  const auto first = [](const auto& timers) {
    return timers.empty() ? std::nullopt : std::optional(timers.begin()->first);
  };
  return earlier(first(call_timers_), first(post_timers_));
}

const Call* Exchange::due_call(MonoTime now) const {
  if (call_timers_.empty() || call_timers_.begin()->first > now) return nullptr;
  return find(call_timers_.begin()->second);
}

const Post* Exchange::due_post(MonoTime now) const {
  if (post_timers_.empty() || post_timers_.begin()->first > now) return nullptr;
  const auto& [event, sequence] = post_timers_.begin()->second;
  return &channels_.at(event).posts.at(sequence);
}

Traffic Exchange::take_changes() {
  Traffic changes;
  for (const CallId id : std::exchange(touched_calls_, {}))
    changes.calls.push_back(calls_.contains(id) ? calls_.at(id) : Call{.id = id, .gone = true});
  for (const Name& name : std::exchange(touched_names_, {}))
    changes.names.push_back(static_cast<const NameRecord&>(channels_.at(name)));
  for (const auto& [event, sequence] : std::exchange(touched_posts_, {})) {
    const auto& posts = channels_.at(event).posts;
    changes.posts.push_back(posts.contains(sequence)
                                ? posts.at(sequence)
                                : Post{.event = event, .sequence = sequence, .gone = true});
  }
  for (const Name& name : std::exchange(looked_at_, {})) {
    const Channel* named = find(name);
    if (named != nullptr && !named->is_event() && !named->is_lock()) channels_.erase(name);
  }
  return changes;
}

}  // namespace brood::family
