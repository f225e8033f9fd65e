// The configuration of a `brood up`: loading it, reloading it, and carrying it across an upgrade.
#pragma once

#include <string>
#include <string_view>

#include "daemon/desk.hpp"

namespace brood::daemon {

// The error has every mistake in the files.
Result<Catalog> load_catalog(const std::string& path, bool shared, bool may_be_blank = true);

// An upgrade does not read the files again, since that could restart services.
std::string pack_catalog(const Catalog& catalog);
Result<Catalog> unpack_catalog(std::string_view packed);

// The jobs that can be submitted by name, with their parameters. `catalog` may be null.
control::Json describe_declared(const Catalog* catalog);

// `request` is null for SIGHUP.
void reload(Desk& desk, const RequestPtr& request);

}  // namespace brood::daemon
