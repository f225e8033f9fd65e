// A task's own files. Its user may have put anything there, so they are touched with that user's
// rights.
#pragma once

#include "vault.hpp"

namespace brood::checkpoint {

class Workspace {
 public:
  // `task` is the input of `prepare`.
  Workspace(sdk::Host host, const sdk::Json& task);

  [[nodiscard]] fs::path draft() const { return folder_ / "checkpoint"; }
  [[nodiscard]] fs::path restored() const { return folder_ / "restore"; }

  void clear() const;
  void make_draft() const;
  void copy_draft_to(const fs::path& files) const { copy_out(draft(), files, 0); }
  void restore_from(const fs::path& files) const { copy_in(files, restored()); }

  // The checksums of the files that are taken to be its program, by path.
  [[nodiscard]] sdk::Json fingerprint(const sdk::Json& task) const;
  [[nodiscard]] sdk::Json fingerprint_of(const std::vector<fs::path>& programs) const;

  // The first of those that is no longer so, or nothing.
  [[nodiscard]] std::string find_change(const sdk::Json& fingerprint) const;

 private:
  void copy_out(const fs::path& from, const fs::path& to, int depth) const;
  void copy_in(const fs::path& from, const fs::path& to) const;

  sdk::Host host_;
  std::string user_;
  fs::path folder_;
};

}  // namespace brood::checkpoint
