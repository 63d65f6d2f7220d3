'use strict';
const [SLOT, RUN, RELEASE, DONE, OVERRUN, MISS, STALL, THROTTLE] = [0, 1, 2, 3, 4, 5, 6, 7];
const COLOURS = ['#4477aa', '#228833', '#aa3377', '#b8860b', '#1b8a9e', '#cc5533', '#6655bb',
                 '#667722', '#885544', '#556677'];
const [LEFT, ROW, AXIS] = [110, 74, 22];
const element = id => document.getElementById(id);
const run = JSON.parse(element('run').textContent);
const colourOf = actor => COLOURS[actor % COLOURS.length];
const clusterActor = new Map(run.actors.flatMap((a, i) => a.isTask ? [] : [[a.name, i]]));
const list = value => Array.isArray(value) ? value : [];
const plans = run.plans.filter(plan => plan?.frame_ns >= 1 && plan.from_ns >= 0);
run.end = Math.max(run.end, run.start + 1000);

/* Events by CPU and kind, each list in order of time. */
const tracks = Array.from({length: run.cpus}, () => Array.from({length: THROTTLE + 1}, () => []));
const responses = run.actors.map(() => []);
{
    const numbers = JSON.parse(element('events').textContent);
    for (let i = 0, at = 0; i < numbers.length; i += 6) {
        at += numbers[i + 3];
        const event = {actor: numbers[i + 2], at, until: at + numbers[i + 4], value: numbers[i + 5]};
        tracks[numbers[i + 1]][numbers[i]].push(event);
        if (numbers[i] === DONE)
            responses[event.actor].push(event.value);
    }
}

function brief(ns)
{
    const [scale, unit] = ns >= 1e9 ? [1e9, 's'] : ns >= 1e6 ? [1e6, 'ms'] : [1e3, 'µs'];
    return `${Number((ns / scale).toPrecision(4))} ${unit}`;
}

const seconds = ns => `${Number((ns / 1e9).toFixed(9))} s`;

function firstEndingAfter(events, time)
{
    let [low, high] = [0, events.length];
    while (low < high) {
        const middle = (low + high) >> 1;
        if (events[middle].until <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

function surface(canvas, width, height)
{
    const ratio = Math.min(window.devicePixelRatio, 16000 / height);
    Object.assign(canvas, {width: width * ratio, height: height * ratio});
    Object.assign(canvas.style, {width: `${width}px`, height: `${height}px`});
    const pen = canvas.getContext('2d');
    pen.scale(ratio, ratio);
    pen.font = '12px sans-serif';
    return pen;
}

const timeline = element('timeline');
const view = {from: run.start, to: run.end, width: 1};
const xOf = time => LEFT + (time - view.from) / (view.to - view.from) * view.width;
const timeAt = x => view.from + (x - LEFT) / view.width * (view.to - view.from);

function bar(pen, event, y, height)
{
    const left = Math.max(LEFT, xOf(event.at));
    const width = Math.min(LEFT + view.width, xOf(event.until)) - left;
    pen.fillStyle = colourOf(event.actor);
    pen.fillRect(left, y, width > 4 ? width - 0.5 : Math.max(width, 1), height);
    const name = run.actors[event.actor]?.name ?? '';
    if (width > 16 && height >= 14 && pen.measureText(name).width < width - 4) {
        pen.fillStyle = 'white';
        pen.fillText(name, left + 3, y + height / 2 + 4);
    }
}

/* At most one event a pixel, so the cost doesn't grow with the trace. */
function eachVisible(events, draw)
{
    for (let i = firstEndingAfter(events, view.from - 1); events[i]?.at <= view.to;) {
        draw(events[i]);
        i = Math.max(i + 1, firstEndingAfter(events, timeAt(Math.floor(xOf(events[i].at)) + 1)));
    }
}

/* Where a frame is too narrow to see, it is drawn from top to bottom instead. */
function drawPlan(pen, cpu, y, index)
{
    const {frame_ns: frame, from_ns: from, slots, cpus} = plans[index];
    const at = Math.max(from, view.from);
    const until = Math.min(plans[index + 1]?.from_ns ?? Infinity, view.to);
    const narrow = xOf(frame) - xOf(0) < 4;
    for (const slot of list(slots).filter(s => at < until && s?.cpu === list(cpus)[cpu])) {
        const actor = clusterActor.get(slot.cluster);
        if (narrow)
            bar(pen, {actor, at, until}, y + 14 * slot.start_ns / frame, 14 * (slot.end_ns - slot.start_ns) / frame);
        for (let base = at - at % frame; !narrow && base < until; base += frame)
            if (base + slot.end_ns > at)
                bar(pen, {actor, at: base + slot.start_ns, until: base + slot.end_ns}, y, 14);
    }
}

function drawCpu(pen, cpu)
{
    const y = AXIS + cpu * ROW;
    pen.fillStyle = '#1c2430';
    pen.fillText(`CPU ${list(plans[0]?.cpus)[cpu] ?? cpu}`, 0, y + 22);
    pen.fillStyle = '#667';
    ['planned', 'held', 'jobs'].forEach((label, i) => pen.fillText(label, 58, y + 22 + 17 * i));
    plans.forEach((_, index) => drawPlan(pen, cpu, y + 11, index));
    const track = tracks[cpu];
    eachVisible(track[SLOT], event => bar(pen, event, y + 27, 14));
    eachVisible(track[RUN], event => bar(pen, event, y + 44, 20));
    const tick = (time, colour, top, height, width) => {
        pen.fillStyle = colour;
        if (time >= view.from && time <= view.to)
            pen.fillRect(xOf(time) - width / 2, y + top, width, height);
    };
    eachVisible(track[RELEASE], event => tick(event.at, colourOf(event.actor), 65, 6, 1.5));
    eachVisible(track[THROTTLE], event => tick(Math.max(event.at, view.from), '#cc5533', 4, 12, 2));
    eachVisible(track[STALL], event => tick(Math.max(event.at, view.from), '#000', 4, 5, 2));
    eachVisible(track[OVERRUN], event => tick(event.at, '#f90', 1, 9, 3));
    eachVisible(track[MISS], event => tick(event.at, '#d00', 1, 9, 4));
}

function drawAxis(pen, height)
{
    const rough = (view.to - view.from) / Math.max(2, view.width / 130);
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= rough);
    const first = Math.ceil(view.from / step);
    for (let n = 0; n < 40 && (first + n) * step <= view.to; n++) {
        pen.fillStyle = '#e3e6ea';
        pen.fillRect(xOf((first + n) * step), 4, 1, height);
        pen.fillStyle = '#667';
        pen.fillText(seconds((first + n) * step), xOf((first + n) * step) + 4, 14);
    }
}

function show(from, to)
{
    const length = Math.min(Math.max(to - from, 1000), run.end - run.start);
    view.from = Math.min(Math.max(from, run.start), run.end - length);
    view.to = view.from + length;
    view.width = document.body.clientWidth - LEFT - 32;
    const height = AXIS + run.cpus * ROW;
    const pen = surface(timeline, LEFT + view.width, height);
    drawAxis(pen, height);
    tracks.forEach((_, cpu) => drawCpu(pen, cpu));
    element('window').textContent = `${brief(length)} from ${seconds(Math.round(view.from))}. ` +
                                    'Scroll to zoom, drag to move, or use the arrow keys.';
}

function zoom(factor, centre = (view.from + view.to) / 2)
{
    show(centre - (centre - view.from) * factor, centre + (view.to - centre) * factor);
}

function describe(x, y)
{
    const track = tracks[Math.floor((y - AXIS) / ROW)];
    const [from, to] = [timeAt(x - 3), timeAt(x + 3)];
    const name = event => run.actors[event.actor].name;
    const phrases = [
        [MISS, e => `${name(e)} missed its deadline at ${seconds(e.at)}: ${run.causes[e.value]}`],
        [OVERRUN, e => `${name(e)} job ${e.value} overran`],
        [THROTTLE, e => `the budget of ${name(e)} ran out, for ${brief(e.until - e.at)}`],
        [STALL, e => `the dispatcher was ${brief(e.value)} late`],
        [RELEASE, e => `${name(e)} job ${e.value} released, due ${seconds(e.at + run.actors[e.actor].deadline)}`],
        [RUN, e => `${name(e)} job ${e.value} ran for ${brief(e.until - e.at)}`],
        [SLOT, e => `slot of ${name(e)}`],
    ];
    return phrases.flatMap(([kind, phrase]) => {
        const event = track?.[kind][firstEndingAfter(track[kind], from)];
        return event?.at <= to ? [phrase(event)] : [];
    }).join('; ');
}

function listen()
{
    const move = share => {
        const shift = share * (view.to - view.from);
        show(view.from + shift, view.to + shift);
    };
    timeline.addEventListener('wheel', event => {
        event.preventDefault();
        zoom(event.deltaY > 0 ? 1.4 : 1 / 1.4, timeAt(event.offsetX));
    }, {passive: false});
    timeline.onpointermove = event => {
        if (event.buttons)
            move(-event.movementX / view.width);
        element('pointed').textContent = describe(event.offsetX, event.offsetY);
    };
    timeline.onkeydown = event => {
        const action = {ArrowLeft: () => move(-0.2), ArrowRight: () => move(0.2),
                        ArrowUp: () => zoom(0.5), ArrowDown: () => zoom(2)}[event.key];
        if (action)
            event.preventDefault();
        action?.();
    };
    element('in').onclick = () => zoom(0.5);
    element('out').onclick = () => zoom(2);
    element('all').onclick = () => show(run.start, run.end);
    window.onresize = () => move(0);
    for (const link of document.querySelectorAll('a[data-from]')) {
        const [from, to] = [Number(link.dataset.from), Number(link.dataset.to)];
        link.onclick = () => show(from - (to - from) / 2, to + (to - from) / 2);
    }
}

/* A histogram up to 1.25 deadlines; its last bin takes all that is later. */
function drawResponses(cell)
{
    const actor = Number(cell.dataset.actor);
    const [bins, width, height] = [new Array(60).fill(0), 5, 24];
    for (const response of responses[actor])
        bins[Math.min(59, Math.max(0, Math.ceil(response / run.actors[actor].deadline * 48) - 1))]++;
    const pen = surface(cell.appendChild(document.createElement('canvas')), 60 * width, height);
    const most = Math.max(...bins);
    bins.forEach((count, bin) => {
        const tall = count ? 2 + (height - 2) * count / most : 0;
        pen.fillStyle = bin < 48 ? colourOf(actor) : '#d00';
        pen.fillRect(bin * width, height - tall, width - 1, tall);
    });
    pen.fillStyle = '#000';
    pen.fillRect(48 * width - 1, 0, 1, height);
}

function drawLateness()
{
    const samples = tracks.flatMap(track => track[SLOT].concat(track[STALL]));
    const sorted = Float64Array.from(tracks.flatMap(track => track[SLOT]), e => e.value).sort();
    if (!run.live || !sorted.length) {
        element('lateness-figures').textContent = run.live ? 'No slot was recorded.' : 'None: this is a simulation.';
        element('lateness').remove();
        return;
    }
    const [width, height, assumed] = [view.width, 130, plans[0]?.switch_ns ?? 0];
    const worst = new Float64Array(width + 1);
    for (const event of samples) {
        const x = Math.round((event.at - run.start) / (run.end - run.start) * width);
        worst[x] = Math.max(worst[x], event.value);
    }
    const top = Math.max(...worst);
    element('lateness-figures').textContent =
        `Slots opened ${brief(sorted[sorted.length >> 1])} late at the median and ` +
        `${brief(sorted[Math.floor(sorted.length * 0.99)])} at the 99th percentile. The worst ` +
        `decision was ${brief(top)} late. The chart spans the whole run; red is beyond the ` +
        `${brief(assumed)} that the plan allows.`;
    const decades = Math.max(3, Math.ceil(Math.log10(Math.max(top, 1) / 1000)));
    const yOf = ns => height - 8 - (height - 20) * Math.log10(Math.max(ns, 1000) / 1000) / decades;
    const pen = surface(element('lateness'), LEFT + width, height);
    for (let decade = 0; decade <= decades; decade++) {
        pen.fillStyle = '#e3e6ea';
        pen.fillRect(LEFT, yOf(1000 * 10 ** decade), width, 1);
        pen.fillStyle = '#667';
        pen.fillText(brief(1000 * 10 ** decade), 58, yOf(1000 * 10 ** decade) + 4);
    }
    worst.forEach((ns, x) => {
        pen.fillStyle = ns > assumed ? '#d00' : '#4477aa';
        pen.fillRect(LEFT + x, yOf(ns), 1, yOf(0) - yOf(ns));
    });
}

function drawLegend()
{
    const entries = [['miss', '#d00'], ['overrun', '#f90'], ['late dispatcher', '#000']].concat(
        run.actors.slice(0, 30).map((a, i) => [(a.isTask ? '' : 'cluster ') + a.name, colourOf(i)]));
    for (const [name, colour] of entries) {
        const entry = element('legend').appendChild(document.createElement('span'));
        entry.textContent = name;
        entry.style.borderColor = colour;
    }
}

show(run.start, run.start + Math.max(20 * (plans[0]?.frame_ns ?? 0), 1e6));
listen();
drawLegend();
drawLateness();
const watcher = new IntersectionObserver(entries => {
    for (const entry of entries.filter(candidate => candidate.isIntersecting)) {
        watcher.unobserve(entry.target);
        drawResponses(entry.target);
    }
});
document.querySelectorAll('td[data-actor]')
    .forEach((cell, i) => i < 100 ? drawResponses(cell) : watcher.observe(cell));
document.body.dataset.drawn = 'true';
