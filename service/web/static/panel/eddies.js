// One eddy's figures, and the offer to loiter in it.

import { fit } from "../chart/map.js";
import { button, definitions, element, guarded, row } from "../dom.js";
import { extentOf } from "../geometry.js";
import { state, update } from "../state.js";
import { figure, lengthText, percent, positionText } from "../words.js";
import { canRun } from "../work/flows.js";
import { addPlace, asShape, pointsOf } from "../work/places.js";
import { chooseStudy } from "./questions.js";

export function eddyCard(eddy, onChosen) {
  const { length_unit } = state.result.summary;
  const loiter = (region) =>
    guarded(async () => {
      const shape = asShape(region, length_unit);
      addPlace("stay_in", shape, `eddy ${eddy.rank}`);
      await chooseStudy(canRun("loiter-plan") ? "loiter-plan" : "escape-time");
      onChosen?.();
      update({ tab: "ask" });
      fit(extentOf(pointsOf(shape)), 0.8);
    });
  const facts = {
    Centre: positionText(eddy.center, 1),
    Radius: lengthText(eddy.radius),
    Turns: `${figure(eddy.turns, 2)}${eddy.turns < 0.5 ? ", which is weak evidence" : ""}`,
    "Water that it keeps": percent(eddy.retention),
    "Drifters that stay here": percent(eddy.stay_probability),
  };
  return element(
    "div",
    { className: "eddy" },
    element("h3", {}, `Eddy ${eddy.rank}: ${eddy.polarity ?? eddy.sense}`),
    definitions(facts),
    row(
      button("Loiter here", loiter(eddy.region), { className: "primary" }),
      button("Follow it", loiter(eddy.moving_region)),
    ),
  );
}
