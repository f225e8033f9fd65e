#include "soak/soak.hpp"

#include <map>

#include "os/files.hpp"

namespace brood::test {
namespace {

// However long it runs: SQLite's caches fill, and a sanitizer keeps books of its own.
#ifdef __SANITIZE_ADDRESS__
constexpr bool is_sanitized = true;
#else
const bool is_sanitized = std::getenv("BROOD_OTHER_BUILD") != nullptr;
#endif
const std::uint64_t room_for_caches = (is_sanitized ? 24 : 4) << 10U;

struct Holdings {
  std::size_t descriptors = 0;
  std::uint64_t kibibytes = 0;
};

Holdings holdings_of(int pid) {
  return {os::list_folder(os::proc_path(pid, "fd")).size(),
          os::number_after(os::read_small_file(os::proc_path(pid, "status")), "RssAnon:")};
}

TEST_F(Soak, KeepsTheFiveGuaranteesThroughEveryMishap) {
  std::vector<Mishap> all;
  for (const std::string_view name : enum_names(Mishap{}))
    all.push_back(enum_named<Mishap>(name).value());
  for (std::size_t lap = 0; lap < laps(); ++lap) play(all);
}

TEST_F(Soak, MemoryAndDescriptorsDoNotGrow) {
  const std::vector mishaps{Mishap::reload, Mishap::full_disk, Mishap::keeper_killed};
  // Until the history is at its limit, and each lazy part has been used.
  for (int lap = 0; lap < 2; ++lap) play(mishaps);
  std::map<int, Holdings> before;
  for (const char* name : {"brood-supervisor", "brood-nursery", "brood-plugin"}) {
    for (const auto& process : processes(name)) before[process.pid] = holdings_of(process.pid);
  }
  ASSERT_GE(before.size(), 6U);
  for (std::size_t lap = 0; lap < 2 * laps(); ++lap) play(mishaps);

  for (const auto& [pid, was] : before) {
    const std::string name = os::read_status(pid).value().name;
    wait_until(name + " has no more descriptors than it had", [pid = pid, most = was.descriptors] {
      return holdings_of(pid).descriptors <= most;
    });
    const Holdings now = holdings_of(pid);
    std::cout << name << ": " << was.descriptors << " -> " << now.descriptors << " descriptors, "
              << was.kibibytes << " -> " << now.kibibytes << " KiB\n";
    EXPECT_LE(now.kibibytes, was.kibibytes + room_for_caches) << name;
  }
}

}  // namespace
}  // namespace brood::test
