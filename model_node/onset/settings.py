"""Every threshold of the monitor's decisions, as one value for each stage."""

from dataclasses import dataclass, field, replace

from model_node.boundary.extrapolation import ExtrapolationSettings
from model_node.modal import ModalSettings
from model_node.onset.alarms.episodes import ClearingSettings
from model_node.onset.detection.findings import ExplanationSettings
from model_node.onset.detection.growth import GrowthSettings
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.sequential import SequentialSettings
from model_node.onset.detection.sudden_rise import SuddenRiseSettings
from model_node.onset.envelope.oscillations import FollowingSettings


@dataclass(frozen=True)
class MonitorSettings:
    modal: ModalSettings = field(default_factory=ModalSettings)
    sequential: SequentialSettings = field(default_factory=SequentialSettings)
    extrapolation: ExtrapolationSettings = field(default_factory=ExtrapolationSettings)
    following: FollowingSettings = field(default_factory=FollowingSettings)
    growth: GrowthSettings = field(default_factory=GrowthSettings)
    sudden_rise: SuddenRiseSettings = field(default_factory=SuddenRiseSettings)
    persistence: PersistenceSettings = field(default_factory=PersistenceSettings)
    explanation: ExplanationSettings = field(default_factory=ExplanationSettings)
    clearing: ClearingSettings = field(default_factory=ClearingSettings)

    def with_sensitivity(self, sensitivity: float) -> "MonitorSettings":
        """The user's one knob scales the evidence that each test needs: four times as much halves it."""
        factor = sensitivity**-0.5
        return replace(
            self,
            sequential=self.sequential._replace(threshold=self.sequential.threshold * factor),
            growth=self.growth._replace(over_gusts=self.growth.over_gusts * factor),
            sudden_rise=self.sudden_rise._replace(evidence=self.sudden_rise.evidence * factor),
            persistence=self.persistence._replace(evidence=self.persistence.evidence * factor),
        )
