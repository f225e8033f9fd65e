// Rounds of the work in brood.yaml. A mishap strikes each at a random moment, and the five
// guarantees are checked when it is over.
#pragma once

#include <span>

#include "base/enum_names.hpp"
#include "simulation/dice.hpp"
#include "system/small_volume.hpp"

namespace brood::test {

enum class Mishap {
  reload,
  full_disk,
  keeper_killed,
  plugin_killed,
  upgrade,
  supervisor_killed,
  supervisor_killed_on_full_disk,
  supervisor_and_keeper_killed,
  power_cut,
};

constexpr auto enum_names(Mishap /*tag*/) {
  return name_list("reload", "full_disk", "keeper_killed", "plugin_killed", "upgrade",
                   "supervisor_killed", "supervisor_killed_on_full_disk",
                   "supervisor_and_keeper_killed", "power_cut");
}

class Soak : public WithSmallVolume {
 protected:
  Soak();
  void SetUp() override;
  void TearDown() override;

  // A round for each, in random order. Stops at the first failure.
  void play(std::vector<Mishap> mishaps);

  // From $BROOD_SOAK_LAPS.
  static std::size_t laps();

 private:
  struct Round {
    std::string folder;
    Mishap mishap;
    std::vector<std::string> jobs{};  // Those that were acknowledged.
    bool loses_tasks = false;
    bool loses_files = false;
    bool has_late_job = false;
  };

  void play_round(Mishap mishap);
  Finished submit(const std::string& job, const std::string& folder);
  void strike(Round& round);
  void fill_disk(Round& round, const std::function<void()>& meanwhile);
  void reload(const std::string& word);
  void kill_keepers(Round& round);
  void kill_plugin();

  void check_endings(const Round& round, const Json& node, std::vector<Json>& tasks);
  void check_starts(const Round& round, std::span<const Json> tasks);
  void check_exchanges(const Round& round);
  void check_text(const Round& round);
  void check_ledger(std::span<const Json> tasks);
  void check_services();

  std::uint64_t seed_;
  Dice dice_;
  std::size_t rounds_ = 0;
};

}  // namespace brood::test
