// Who is held up by whom.
#pragma once

#include <map>
#include <set>

#include "family/forest.hpp"
#include "family/petition.hpp"

namespace brood::family {

// Something that may never happen.
struct Hope {
  enum class Kind {
    reply,     // A call returns.
    release,   // A call lets go of its lock.
    end,       // A node ends.
    slot,      // One of the steps that fill a block's `parallel` ends.
    progress,  // The processes of a task do something.
    activity,  // Anything happens at or below a node.
  };
  Kind kind = Kind::reply;
  std::uint64_t id = 0;

  [[nodiscard]] CallId call() const { return CallId{id}; }
  [[nodiscard]] NodeId node() const { return NodeId{id}; }
  friend auto operator<=>(const Hope&, const Hope&) = default;
};

inline Hope hope_of(Hope::Kind kind, auto id) { return {kind, static_cast<std::uint64_t>(id)}; }

class WaitGraph {
 public:
  // Without `seen`, processes that wait for a call are taken to do nothing else.
  WaitGraph(Forest& forest, std::optional<std::span<const Suspect>> seen);

  bool is_vain(Hope hope);

  // For a hope that is vain: the cycle that it leads to.
  [[nodiscard]] std::vector<Hope> cycle_from(Hope hope) const;

  [[nodiscard]] const std::vector<Hope>& vain_hopes() const { return trail_; }

 private:
  // With no ways at all, nothing that is known here holds it up.
  struct Ways {
    std::vector<Hope> hopes{};
    bool needs_all = true;  // Otherwise any one will do.
  };

  Ways ways_to(Hope hope);
  Ways ways_to_reply(const Call& call);
  Ways ways_to_release(const Call& call);
  Ways ways_to_end(const Node& node);
  Ways ways_to_progress(const Node& task);
  Ways ways_seen(Hope hope);
  Ways ways_to_activity(const Node& node);
  std::vector<Hope> waiting_calls(NodeId node, bool own);

  Forest& forest_;
  std::optional<std::map<Hope, std::vector<CallId>>> seen_;
  std::set<Hope> sound_;
  std::map<Hope, Hope> vain_;  // Each with one that holds it up. Those being looked into count too.
  std::vector<Hope> trail_;
  std::size_t depth_ = 0;
};

}  // namespace brood::family
