// Each of these is defined in its format's folder. Only formats and their table may name one.
#pragma once

#include "formats/core/archive.h"

namespace framefs {

const Format& AutomergeFormat();
const Format& BlpFormat();
const Format& BundleFormat();
const Format& Bzip2Format();
const Format& CatalogFormat();
const Format& GzipFormat();
const Format& HplogFormat();
const Format& Lz4Format();
const Format& ShardFormat();
const Format& XorbFormat();
const Format& XzFormat();
const Format& ZstdFormat();
const ArchiveFormat& TarFormat();
const ArchiveFormat& ZipFormat();
const StoreFormat& AutomergeStoreFormat();

}  // namespace framefs
