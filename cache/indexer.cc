#include "cache/indexer.h"

#include <algorithm>

#include "cache/parallel.h"

namespace framefs {
namespace {

// The range that an unmeasurable frame gets. It holds a whole page wherever it starts.
constexpr uint64_t kDamagedFrameSize = 8 * kKiB;

// Gives up on a scan that takes more than a few steps, or any memory to speak of.
class BriefScan final : public Supervisor {
 public:
  Status Claim(uint64_t bytes) override {
    return bytes <= 256 * kKiB ? OkStatus() : Effort::TooMuch();
  }
  Status Advance(uint64_t) override { return ++steps_ <= 128 ? OkStatus() : Effort::TooMuch(); }

 private:
  int steps_ = 0;
};

bool IsStreamed(const Frame& frame, FrameSize size) {
  return size.slow || size.size > kLargestWholeFrame || frame.source_size > kLargestWholeFrame;
}

}  // namespace

// A file that is still growing would leave an index behind at every size.
bool Indexer::IsWorthSaving(uint64_t cost, const Layout& layout) const {
  constexpr uint64_t kCostOfLoading = 48 * kKiB;
  const LayoutPtr& earlier = version_.inheritance().layout;
  const bool growing = earlier != nullptr && !earlier->frames.empty() && layout.Extends(*earlier);
  return engine_.options.saves_cheap_indexes || (cost >= kCostOfLoading && !growing);
}

StatusOr<LayoutPtr> Indexer::BuildLayout() {
  const IndexStore::Key key = version_.KeyOf("layout");
  if (const std::optional<std::string> payload = engine_.store.Load(key)) {
    if (std::optional<Layout> saved = DecodeLayout(*payload)) {
      engine_.stats.indexes_loaded.Add();
      return std::make_shared<const Layout>(*std::move(saved));
    }
  }
  const Snapshot& source = *version_.snapshot();
  // The file may have been rewritten between its probe and this snapshot.
  ASSIGN_OR_RETURN(const std::string head,
                   source.ReadString(0, std::min(source.size(), Format::kProbeSize)));
  ASSIGN_OR_RETURN(const Verdict verdict, version_.format()->Probe(AsBytes(head), source));
  if (verdict == Verdict::kOther) return SourceChanged();
  const uint64_t cost_before = source.read_cost();
  Workbench bench(engine_.memory, Workbench::Pace::kPatient);
  BriefScan brief;
  Supervisor& supervisor = effort_.is_instant() ? static_cast<Supervisor&>(brief) : bench;
  ASSIGN_OR_RETURN(Layout layout, version_.format()->Scan(
                                      source, version_.inheritance().layout.get(), supervisor));
  if (IsWorthSaving(source.read_cost() - cost_before, layout)) {
    engine_.stats.indexes_built.Add();
    engine_.store.Save(key, EncodeLayout(layout));
  }
  return std::make_shared<const Layout>(std::move(layout));
}

StatusOr<SeekIndexPtr> Indexer::BuildIndex(const RendererPtr& renderer) {
  const Renderer::Traits& traits = renderer->traits();
  const std::string name = absl::StrCat("sizes:", traits.name);
  auto index = std::make_shared<SeekIndex>(SeekIndex{version_.IdOf(name), renderer});
  std::vector<FrameSize> sizes(renderer->layout().frames.size());
  for (size_t i = 0; i < sizes.size(); ++i) sizes[i].size = renderer->StatedSize(i);

  if (!std::ranges::all_of(sizes, &FrameSize::known)) {
    const IndexStore::Key key = version_.KeyOf(name);
    const std::optional<std::string> payload =
        !Inherit(*renderer, sizes) && traits.saves_sizes ? engine_.store.Load(key) : std::nullopt;
    std::optional<std::vector<FrameSize>> saved =
        payload ? DecodeSizes(*payload, sizes.size()) : std::nullopt;
    const bool loaded = saved.has_value();
    if (saved) sizes = *std::move(saved);
    const uint64_t spent_before = effort_.spent();
    RETURN_IF_ERROR(Measure(*index, sizes));
    if (loaded) {
      engine_.stats.indexes_loaded.Add();
    } else if (traits.saves_sizes &&
               IsWorthSaving(effort_.spent() - spent_before, renderer->layout())) {
      // Damaged frames are saved as unknown, so that each mount looks at them afresh.
      engine_.stats.indexes_built.Add();
      engine_.store.Save(key, EncodeSizes(sizes));
    }
  }

  index->offsets.reserve(sizes.size() + 1);
  index->offsets.push_back(0);
  for (size_t i = 0; i < sizes.size(); ++i) {
    const FrameSize size = sizes[i].known() ? sizes[i] : FrameSize{kDamagedFrameSize};
    index->offsets.push_back(index->offsets.back() + size.size);
    index->streamed.push_back(IsStreamed(renderer->frame(i), size));
  }
  return index;
}

bool Indexer::Inherit(const Renderer& renderer, std::vector<FrameSize>& sizes) const {
  for (const SeekIndexPtr& earlier : version_.inheritance().indexes) {
    if (earlier->renderer->traits().name != renderer.traits().name ||
        !renderer.layout().Extends(earlier->renderer->layout())) {
      continue;
    }
    for (size_t i = 0; i < earlier->frame_count(); ++i) {
      if (sizes[i].known() || earlier->damage.contains(i)) continue;
      sizes[i] = {earlier->FrameSize(i), earlier->streamed[i]};
    }
    return true;
  }
  return false;
}

Status Indexer::Measure(SeekIndex& index, std::vector<FrameSize>& sizes) {
  const Renderer& renderer = *index.renderer;
  std::vector<uint32_t> frames;
  uint64_t stored_bytes = 0;
  for (uint32_t i = 0; i < sizes.size(); ++i) {
    if (sizes[i].known()) continue;
    frames.push_back(i);
    stored_bytes += renderer.frame(i).source_size;
  }
  if (frames.empty()) return OkStatus();
  if (stored_bytes >= effort_.allowance() / 4) return Effort::TooMuch();

  std::mutex mutex;
  std::atomic<uint64_t> offered = 0;
  return RunInParallel(engine_, effort_, frames.size(), [&](size_t item, Workspace work) {
    const uint32_t frame = frames[item];
    const StatusOr<Measurement> measured = renderer.Measure(frame, work);
    if (IsLasting(measured.status()) && renderer.traits().skips_damage) {
      const std::lock_guard lock(mutex);
      index.damage.emplace(frame, measured.status());
      return OkStatus();
    }
    RETURN_IF_ERROR(AtFrame(measured.status(), renderer, frame));
    sizes[frame] = {measured->size, measured->slow};
    engine_.stats.bytes_decoded.Add(measured->size);
    // A reader starts at the front, so later frames would only push out what it needs first.
    if (measured->output && offered.fetch_add(measured->size) < engine_.cache.room() / 4) {
      engine_.reader.Offer({index.id, frame, 0}, AsBytes(*measured->output),
                           IsStreamed(renderer.frame(frame), sizes[frame]));
    }
    return OkStatus();
  });
}

StatusOr<Container::Bytes> Indexer::BuildTable(absl::string_view name, const Layout& layout,
                                               absl::FunctionRef<StatusOr<std::string>()> build) {
  const IndexStore::Key key = version_.KeyOf(absl::StrCat("table:", name));
  if (std::optional<std::string> saved = engine_.store.Load(key)) {
    engine_.stats.indexes_loaded.Add();
    return std::make_shared<const std::string>(*std::move(saved));
  }
  const uint64_t spent_before = effort_.spent();
  ASSIGN_OR_RETURN(std::string table, build());
  if (IsWorthSaving(effort_.spent() - spent_before, layout)) {
    engine_.stats.indexes_built.Add();
    engine_.store.Save(key, table);
  }
  return std::make_shared<const std::string>(std::move(table));
}

}  // namespace framefs
