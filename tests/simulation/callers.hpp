// The tasks of a simulated world as programs that call the engine, and the rules that the replies
// must keep: one holder of a lock, each post taken once and in order, one reply to each call.
#pragma once

#include <deque>

#include "family/engine.hpp"
#include "simulation/dice.hpp"

namespace brood::test {

class Callers {
 public:
  explicit Callers(Dice& dice) : dice_(dice) {}

  // The task calls, collects a reply, or releases a lock. `others` are nodes that it may name.
  void act(family::Engine& engine, Now now, NodeId task, const std::vector<NodeId>& others);
  [[nodiscard]] bool is_blocked(NodeId task) const;
  void on_task_ended(NodeId task);
  void on_order(const family::Engine& engine, const family::CallOrder& order);

  // As the programs would after a crash.
  void ask_again(family::Engine& engine, Now now);

  void break_deadlocks(family::Engine& engine, Now now) const;

  // Gives one call what only someone outside can. False if none waits for such a thing.
  static bool help(family::Engine& engine, Now now);

  [[nodiscard]] const std::vector<std::string>& replies() const { return replies_; }

 private:
  struct Pending {
    std::string token;
    Verb verb = Verb::await;
    std::string name;
    std::optional<Reply> reply{};
  };
  struct Program {
    std::optional<Pending> pending;
    std::vector<Pending> locks;
  };

  family::Petition draw(NodeId task, const std::vector<NodeId>& others);
  void on_reply(NodeId task, Pending& pending, const Reply& reply);

  Dice& dice_;
  std::map<NodeId, Program> programs_;
  std::size_t calls_made_ = 0;
  std::map<std::string, std::size_t> last_taken_;
  std::vector<std::string> replies_;
};

}  // namespace brood::test
