// libFuzzer's way in. $BROOD_FUZZ_TARGET says which target it is for.
#include <algorithm>
#include <cstdint>
#include <cstdlib>

#include "fuzz/targets.hpp"

namespace brood::fuzz {
namespace {

const Target& chosen_target() {
  const char* name = std::getenv("BROOD_FUZZ_TARGET");
  const auto* target = std::ranges::find(targets, name != nullptr ? name : "", &Target::name);
  require(target != targets.end(), "BROOD_FUZZ_TARGET names a target");
  return *target;
}

}  // namespace
}  // namespace brood::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): the name is libFuzzer's.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const auto run = brood::fuzz::chosen_target().run;
  run({reinterpret_cast<const char*>(data), size});
  return 0;
}
