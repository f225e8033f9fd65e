// A sandbox with a `brood up` in it, which is taken down at the end.
#pragma once

#include "system/sandbox.hpp"

namespace brood::test {

class Supervised : public Sandbox {
 protected:
  using Sandbox::Sandbox;
  void TearDown() override;

  void up(const std::string& yaml);
  void up() { must_do({"up", "-d"}); }

  // Throws unless it exits with 0. Returns its output, without the last newline.
  std::string must_do(const Words& arguments);

  static void kill_supervisor();

  // Everything dies at once, and the store is marked as being from another boot.
  void cut_power();

  int pid_of(const std::string& target) { return show(target)["pid"].get<int>(); }
  std::string reason_of(const std::string& target) {
    return show(target)["reason"].get<std::string>();
  }
  std::string output_of(const std::string& target) { return brood({"logs", target, "--raw"}).out; }
  void wait_for_reason(const std::string& target, const std::string& part);
  void wait_for_attempt(const std::string& target, int number);
  void wait_for_text(const std::string& file, const std::string& text) const;

  // "path event" for each entry of the journal.
  Words story();

  // It takes root, and a machine that allows it.
  bool can_unshare(const std::string& flags);
};

// One on the loopback address that nothing is listening on.
int free_port();

// Connects, sends, and returns all that comes back; nothing if the connection is refused.
std::optional<std::string> talk_to(int port, const std::string& text = {});

}  // namespace brood::test
