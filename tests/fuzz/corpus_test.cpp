// The seeds of `./dev fuzz`, and all that it has ever found.
#include <gtest/gtest.h>

#include <filesystem>

#include "fuzz/targets.hpp"
#include "os/files.hpp"

namespace brood::fuzz {
namespace {

TEST(FuzzCorpus, BreaksNoRuleOfItsTarget) {
  for (const Target& target : targets) {
    const auto folder = std::filesystem::path(CORPUS_FOLDER) / target.name;
    EXPECT_FALSE(std::filesystem::is_empty(folder));
    for (const auto& file : std::filesystem::directory_iterator(folder))
      EXPECT_NO_THROW(target.run(os::read_file(file.path(), 1U << 20U).value())) << file.path();
  }
}

}  // namespace
}  // namespace brood::fuzz
