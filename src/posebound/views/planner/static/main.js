// Starting the page. Each module watches the store for what it shows.

import "./anchor_list.js";
import "./canvas.js";
import "./inspector.js";
import "./keys.js";
import "./legend.js";
import "./maps.js";
import "./overlay.js";
import "./placing.js";
import "./pointer.js";
import "./toolbar.js";
import "./verdict.js";
import { ask } from "./api.js";
import { fit } from "./camera.js";
import { catchUp, showScene } from "./commands.js";
import { state } from "./store.js";
import { complain } from "./toast.js";

ask("scene").then(showScene).then(fit).catch(complain);
// While the user was away, an editor may have changed the file, or another tab the scene.
addEventListener("focus", () => state.scene && catchUp());
