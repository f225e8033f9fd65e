// A volume that can be filled, in a mount namespace of the test's own.
#pragma once

#include <sched.h>
#include <sys/mount.h>

#include "system/supervised.hpp"

namespace brood::test {

class WithSmallVolume : public Supervised {
 protected:
  bool mount_small_volume(const std::string& name, int mebibytes = 8) {
    volume_ = path(name);
    std::filesystem::create_directories(volume_);
    const std::string options = "mode=700,size=" + std::to_string(mebibytes) + "m";
    return ::unshare(CLONE_NEWNS) == 0 &&
           ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
           ::mount("small", volume_.c_str(), "tmpfs", 0, options.c_str()) == 0;
  }
  void fill() { shell("cat /dev/zero > " + volume_ + "/filler"); }
  void make_room() { std::filesystem::remove(volume_ + "/filler"); }

  void TearDown() override {
    if (!volume_.empty()) make_room();
    Supervised::TearDown();
    ::umount2(volume_.c_str(), MNT_DETACH);
  }

 private:
  std::string volume_;
};

}  // namespace brood::test
