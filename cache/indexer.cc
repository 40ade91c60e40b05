#include "cache/indexer.h"

#include <algorithm>

#include "cache/base/stable_hash.h"
#include "cache/frame_measurer.h"
#include "cache/parallel.h"

namespace framefs {
namespace {

constexpr char kLayoutName[] = "layout";
constexpr char kRecordsName[] = "records";

}  // namespace

class Indexer::Scanner final : public ScanContext {
 public:
  Scanner(Indexer& owner, const Layout* earlier)
      : owner_(owner), earlier_(earlier), resources_(owner.engine_.memory, owner.work_) {}

  Status Claim(uint64_t bytes) override { return resources_.Claim(bytes); }
  const DecoderSettings& settings() const override { return resources_.settings(); }
  Status Advance(uint64_t bytes) override {
    constexpr int kMostInstantSteps = 128;
    if (owner_.work_.allowance().is_instant() && ++steps_ > kMostInstantSteps)
      return owner_.work_.Refuse();
    return resources_.Advance(bytes);
  }

  Status ForEach(size_t count, WorkspaceTask task) override {
    return RunInParallel(owner_.engine_, owner_.work_, count, task);
  }

  StatusOr<StreamEnd> DecodeThrough(const Layout& so_far, const StoredRange& range,
                                    const StreamOpener& open) override {
    RETURN_IF_ERROR(owner_.LoadRecords());
    const std::shared_ptr<StreamRecords>& records = owner_.version_.history().records;
    ASSIGN_OR_RETURN(StreamEnd end, owner_.engine_.reader.streams().DecodeThrough(
                                        {records, range, open}, owner_.work_,
                                        owner_.tap_.At(ViewOffsetAfter(so_far))));
    // A small frame is decoded whole from now on.
    if (end.is_whole() && std::max(end.size, end.source_end - range.begin) <= kLargestWholeFrame)
      records->Forget(range.begin);
    return end;
  }

  void NoteDecoded(const Layout& so_far, ByteSpan bytes) override {
    owner_.engine_.stats.bytes_decoded.Add(bytes.size());
    if (const StreamDecoder::Tap tap = owner_.tap_.At(ViewOffsetAfter(so_far)))
      tap(0, bytes).IgnoreError();
  }

  SourcePtr source() const override { return owner_.version_.source(); }
  const Layout* earlier() const override { return earlier_; }

 private:
  uint64_t ViewOffsetAfter(const Layout& layout) {
    for (; summed_ < layout.frames.size() && view_size_ != kUnknownSize; ++summed_) {
      const uint64_t size = layout.frames[summed_].size;
      view_size_ = size == kUnknownSize ? size : view_size_ + size;
    }
    return summed_ == layout.frames.size() ? view_size_ : kUnknownSize;
  }

  Indexer& owner_;
  const Layout* const earlier_;
  DecoderResources resources_;
  int steps_ = 0;
  size_t summed_ = 0;  // frames in view_size_
  uint64_t view_size_ = 0;
};

// A growing file is saved again once its new part has cost far more than writing its index does.
void Indexer::SaveIfWorthIt(const std::string& name, uint64_t cost, size_t size,
                            absl::FunctionRef<std::string()> encode) {
  constexpr uint64_t kCostOfLoading = 48 * kKiB;
  FileHistory& history = version_.history();
  const uint64_t least = std::max(kCostOfLoading, history.has_grown ? 16 * size : 0);
  if (!engine_.options.saves_cheap_indexes && history.AddUnsavedCost(name, cost) < least) return;
  engine_.stats.indexes_built.Add();
  saved_.Save(name, encode());
}

Status Indexer::LoadRecords() {
  return version_.history()
      .records_loaded
      .Get(work_,
           [&]() -> StatusOr<bool> {
             ASSIGN_OR_RETURN(const std::optional<SavedResults::Loaded> loaded,
                              saved_.Load(kRecordsName));
             if (!loaded) return false;
             engine_.stats.indexes_loaded.Add();
             version_.history().records->Restore(loaded->text());
             return true;
           })
      .status();
}

void Indexer::SaveRecords() {
  FileHistory& history = version_.history();
  if (!history.records->has_news()) return;
  history.decoded = std::max(history.decoded.load(), history.records->HashedBytes());
  if (std::optional<std::string> payload = history.records->Encode())
    saved_.Save(kRecordsName, *std::move(payload));
}

// Sets `earlier` if only a shorter version's layout was saved.
StatusOr<std::optional<Layout>> Indexer::LoadLayout(LayoutPtr& earlier) {
  ASSIGN_OR_RETURN(const std::optional<SavedResults::Loaded> loaded, saved_.Load(kLayoutName));
  std::optional<Layout> layout = loaded ? DecodeLayout(loaded->text()) : std::nullopt;
  if (layout && loaded && loaded->file_has_grown) {
    earlier = std::make_shared<const Layout>(*std::move(layout));
    return std::nullopt;
  }
  if (layout) return layout;
  ASSIGN_OR_RETURN(const std::optional<std::string> old, saved_.LoadVersion1(kLayoutName));
  layout = old ? DecodeVersion1Layout(*old) : std::nullopt;
  // What counts as a flaw has changed since.
  if (!layout || !layout->flaw.empty()) return std::nullopt;
  saved_.Save(kLayoutName, EncodeLayout(*layout));
  return layout;
}

StatusOr<LayoutPtr> Indexer::BuildLayout() {
  LayoutPtr earlier = version_.inheritance().layout;
  if (earlier == nullptr) {
    ASSIGN_OR_RETURN(std::optional<Layout> saved, LoadLayout(earlier));
    if (saved) {
      engine_.stats.indexes_loaded.Add();
      return std::make_shared<const Layout>(*std::move(saved));
    }
  }
  const Source& source = *version_.source();
  const auto cost_so_far = [&] {
    return work_.spent() + (version_.snapshot() == nullptr ? 0 : version_.snapshot()->read_cost());
  };
  // The file may have been rewritten between its probe and this snapshot.
  ASSIGN_OR_RETURN(const std::string head,
                   source.ReadString(0, std::min(source.size(), Format::kProbeSize)));
  ASSIGN_OR_RETURN(const Verdict verdict, version_.format().Probe(AsBytes(head), source));
  if (verdict == Verdict::kOther)
    return version_.parts() == nullptr ? SourceChanged()
                                       : Damage("its first part is of another format");
  const uint64_t cost_before = cost_so_far();
  const uint64_t spent_before = work_.spent();
  const auto scan = [&] {
    Scanner scanner(*this, verdict == Verdict::kAppendable ? earlier.get() : nullptr);
    return version_.format().Scan(source, scanner);
  };
  ASSIGN_OR_RETURN(Layout layout, scan());
  version_.history().decoded += work_.spent() - spent_before;
  SaveIfWorthIt(kLayoutName, cost_so_far() - cost_before, layout.frames.size() * sizeof(Frame),
                [&] { return EncodeLayout(layout); });
  if (!version_.history().has_grown) SaveRecords();
  if (!layout.stop) tap_.Finish();
  return std::make_shared<const Layout>(std::move(layout));
}

bool Indexer::Inherit(const SeekIndex& index, std::vector<FrameSize>& sizes) const {
  const std::vector<SeekIndexPtr>& indexes = version_.inheritance().indexes;
  const auto found = std::ranges::find(indexes, index.id, &SeekIndex::id);
  if (found == indexes.end()) return false;
  const SeekIndex& earlier = **found;
  for (size_t i = 0; i < std::min(earlier.frame_count(), sizes.size()); ++i) {
    if (!sizes[i].known() && !earlier.damage.contains(i) &&
        earlier.renderer->frame(i) == index.renderer->frame(i)) {
      sizes[i] = {earlier.FrameSize(i), earlier.streamed[i]};
    }
  }
  return true;
}

// An index of version 1 may be that of a file with the same samples. Two such files differ where
// very different sizes compress to the same length, which is in tiny frames.
StatusOr<std::optional<std::vector<FrameSize>>> Indexer::LoadVersion1Sizes(
    const Renderer& renderer, const std::string& name) {
  constexpr uint64_t kTiny = 256;
  constexpr size_t kMostChecked = 1024;
  ASSIGN_OR_RETURN(const std::optional<std::string> old, saved_.LoadVersion1(name));
  std::optional<std::vector<FrameSize>> sizes = old ? DecodeVersion1Sizes(*old) : std::nullopt;
  if (!sizes || sizes->size() != renderer.layout().frames.size()) return std::nullopt;
  DecoderResources resources(engine_.memory, work_);
  const StatusOr<bool> comparable = renderer.MeasuresAsVersion1(resources.workspace());
  if (!IsLasting(comparable.status())) RETURN_IF_ERROR(comparable.status());
  if (!comparable.value_or(false)) return std::nullopt;
  for (size_t i = 0, checked = 0; i < sizes->size() && checked < kMostChecked; ++i) {
    if (renderer.frame(i).source_size > kTiny || renderer.StatedSize(i) != kUnknownSize) continue;
    ++checked;
    const std::optional<Measurement> measured =
        renderer.Measure(i, resources.workspace()).value_or(std::nullopt);
    if (measured ? measured->size != (*sizes)[i].size
                 : !(*sizes)[i].slow && (*sizes)[i].size <= kLargestWholeFrame)
      return std::nullopt;
  }
  return sizes;
}

Status Indexer::LoadSizes(const SeekIndex& index, const std::string& name,
                          std::vector<FrameSize>& sizes) {
  const Layout& layout = index.renderer->layout();
  ASSIGN_OR_RETURN(const std::optional<SavedResults::Loaded> loaded, saved_.Load(name));
  std::optional<std::vector<FrameSize>> saved =
      loaded ? DecodeSizes(layout, loaded->text()) : std::nullopt;
  if (!saved && !index.salvages) {
    ASSIGN_OR_RETURN(saved, LoadVersion1Sizes(*index.renderer, name));
    if (saved) saved_.Save(name, EncodeSizes(layout, *saved));
  }
  if (!saved) return OkStatus();
  engine_.stats.indexes_loaded.Add();
  for (size_t i = 0; i < std::min(saved->size(), sizes.size()); ++i) {
    if (!sizes[i].known()) sizes[i] = (*saved)[i];
  }
  return OkStatus();
}

StatusOr<SeekIndexPtr> Indexer::BuildIndex(const RendererPtr& renderer, Reading reading) {
  const Renderer::Traits& traits = renderer->traits();
  const Layout& layout = renderer->layout();
  FileHistory& history = version_.history();
  const bool salvages = reading == Reading::kSalvaging;
  const std::string name = absl::StrCat(salvages ? "salvaged:" : "sizes:", traits.name);
  auto index = std::make_shared<SeekIndex>(
      SeekIndex{.id = StableHash(history.id, name, layout.details).Bits64(),
                .renderer = renderer,
                .salvages = salvages});
  index->records =
      traits.resumes ? history.records : std::make_shared<StreamRecords>(~index->id, nullptr);
  if (layout.stop && !salvages) index->stop = Damage(layout.stop->cause);

  const auto is_stated = [&](size_t frame) { return !salvages || renderer->IsUnfinished(frame); };
  std::vector<FrameSize> sizes(salvages ? layout.frames.size() : layout.frames_in_view());
  for (size_t i = 0; i < sizes.size(); ++i)
    sizes[i].size = is_stated(i) ? renderer->StatedSize(i) : kUnknownSize;
  if (!std::ranges::all_of(sizes, &FrameSize::known)) {
    if (!Inherit(*index, sizes) && traits.saves_sizes)
      RETURN_IF_ERROR(LoadSizes(*index, name, sizes));
    const uint64_t spent_before = work_.spent();
    const bool is_view = traits.name.empty() && !salvages;
    FrameMeasurer measurer(engine_, work_, *index, sizes);
    RETURN_IF_ERROR(measurer.Run([&] { return traits.resumes ? LoadRecords() : OkStatus(); },
                                 is_view ? tap_.At(0) : nullptr));
    history.decoded += work_.spent() - spent_before;
    if (traits.saves_sizes && measurer.has_measured()) {
      SaveIfWorthIt(name, work_.spent() - spent_before, sizes.size() * sizeof(uint64_t), [&] {
        // A stated size may yet change, and a damaged frame is looked at afresh by each mount.
        std::vector<FrameSize> measured = sizes;
        for (size_t i = 0; i < measured.size(); ++i) {
          if (is_stated(i) && renderer->StatedSize(i) != kUnknownSize) measured[i] = {};
        }
        return EncodeSizes(layout, measured);
      });
    }
    if (!history.has_grown) SaveRecords();
    if (index->stop.ok()) tap_.Finish();
  }

  index->offsets.reserve(sizes.size() + 1);
  index->offsets.push_back(0);
  for (size_t i = 0; i < sizes.size(); ++i) {
    const FrameSize size = sizes[i].known() ? sizes[i] : FrameSize{kFailingSize};
    index->offsets.push_back(index->offsets.back() + size.size);
    index->streamed.push_back(IsStreamed(*renderer, i, size));
  }
  if (traits.resumes && std::ranges::count(index->streamed, true) > 0)
    RETURN_IF_ERROR(LoadRecords());
  if (!layout.stop) history.was_seen_whole = true;
  return index;
}

StatusOr<Container::Bytes> Indexer::BuildTable(const std::string& name,
                                               absl::FunctionRef<StatusOr<std::string>()> build) {
  ASSIGN_OR_RETURN(const std::optional<SavedResults::Loaded> loaded, saved_.Load(name));
  std::optional<std::string> saved;
  if (loaded && !loaded->file_has_grown) {
    saved = loaded->text();
  } else {
    ASSIGN_OR_RETURN(saved, saved_.LoadVersion1(name));
    if (saved) saved_.Save(name, *saved);
  }
  if (saved) {
    engine_.stats.indexes_loaded.Add();
    return std::make_shared<const std::string>(*std::move(saved));
  }
  const uint64_t spent_before = work_.spent();
  ASSIGN_OR_RETURN(std::string table, build());
  version_.history().decoded += work_.spent() - spent_before;
  SaveIfWorthIt(name, work_.spent() - spent_before, table.size(), [&] { return table; });
  return std::make_shared<const std::string>(std::move(table));
}

}  // namespace framefs
