"use strict";
const dataOf = (element) => JSON.parse(element.querySelector("script").textContent);

for (const player of document.querySelectorAll(".player")) {
  const [button, slider, output] = player.children;
  const stops = dataOf(player);
  const maps = [...document.querySelectorAll(".map")]
    .filter((figure) => figure.querySelector("script"))
    .map((figure) => ({ figure, ...dataOf(figure) }));
  let timer = null;

  const show = (stop) => {
    slider.value = stop;
    slider.setAttribute("aria-valuetext", stops.labels[stop]);
    output.children[0].textContent = stops.labels[stop];
    output.children[1].textContent = stops.notes[stop];
    for (const { figure, images, captions } of maps) {
      figure.querySelector("img").src = images[stop];
      figure.querySelector(".own-time").textContent = captions[stop];
    }
  };
  const atEnd = () => slider.value === slider.max;
  const pause = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  let touched = false;
  slider.addEventListener("input", () => {
    touched = true;
    pause();
    show(slider.valueAsNumber);
  });
  button.addEventListener("click", () => {
    if (timer !== null) return pause();
    if (atEnd() || !touched) show(0);
    touched = true;
    button.textContent = "Pause";
    timer = setInterval(() => (atEnd() ? pause() : show(slider.valueAsNumber + 1)), 180);
  });
}

for (const select of document.querySelectorAll(".legend select")) {
  select.addEventListener("change", () => {
    const section = select.closest("section");
    section.classList.toggle("picking", select.value !== "");
    for (const path of section.querySelectorAll(".picked")) path.classList.remove("picked");
    for (const path of section.querySelectorAll(`[data-line="${select.value}"]`)) {
      path.classList.add("picked");
      path.parentNode.append(path);
    }
  });
}
