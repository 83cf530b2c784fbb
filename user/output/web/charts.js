/* RTT and loss over time. */
/* global Dygraph */
/* exported drawCharts */
'use strict';

const drawCharts = (() => {
  const LEGS = [['client side', '--client'], ['server side', '--server'], ['end to end', '--whole']];
  const HANDSHAKE = ['handshake', '--handshake'];
  const FEW_POINTS = 5;
  const ms = value => `${Number(value.toPrecision(3))} ms`;
  const percent = value => `${Number((100 * value).toPrecision(3))}%`;
  const charts = [
    { title: 'Mean RTT', key: 'rtt_ms', word: ms, least: 0.1, lines: [...LEGS, HANDSHAKE] },
    { title: 'Loss to clients', key: 'loss_to_client', word: percent, least: 0.01, lines: LEGS },
    { title: 'Loss to servers', key: 'loss_to_server', word: percent, least: 0.01, lines: LEGS },
    { title: 'Round-trip loss', key: 'loss_both_ways', word: percent, least: 0.01, lines: LEGS,
      optional: true },
  ];
  const colour = name => getComputedStyle(document.body).getPropertyValue(name).trim();

  function add(parent, tag, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function showLegend(chart, row) {
    chart.legend.replaceChildren();
    chart.lines.forEach(([name, variable], i) => {
      if (!chart.rows.some(values => values[i + 1] !== null))
        return;
      const value = row ? row[i + 1] : null;
      const text = value === null ? name : `${name} ${chart.word(value)}`;
      add(chart.legend, 'span', { textContent: text }).style.color = `var(${variable})`;
    });
    if (!chart.legend.children.length)
      add(chart.legend, 'div', { className: 'quiet', textContent: 'No flow has revealed this.' });
    else if (row)
      add(chart.legend, 'div', { textContent: row[0].toISOString().slice(11, 19) });
  }

  function plot(chart) {
    return new Dygraph(chart.plot, chart.rows, {
      labels: ['time', ...chart.lines.map(line => line[0])],
      labelsUTC: true,
      legend: 'never',
      strokeWidth: 1.6,
      axes: {
        x: { drawGrid: false, pixelsPerLabel: 62 },
        y: { axisLabelFormatter: chart.word, axisLabelWidth: 48, pixelsPerLabel: 28 },
      },
      highlightCallback: (event, x, points, row) => showLegend(chart, chart.rows[row]),
      unhighlightCallback: () => showLegend(chart),
    });
  }

  function draw(chart) {
    const most = Math.max(chart.least, ...chart.rows.flatMap(row => row.slice(1)));

    showLegend(chart);
    if (chart.section.hidden || !chart.rows.length)
      return;
    chart.graph = chart.graph || plot(chart);
    chart.graph.resize();
    /* A lone point spans no time, and would sit on the axis. */
    if (chart.rows.length === 1 || chart.lone) {
      chart.lone = chart.rows.length === 1;
      chart.graph.updateOptions({
        dateWindow: chart.lone ? [-2000, 2000].map(offset => chart.rows[0][0].getTime() + offset) : null,
      });
    }
    chart.graph.updateOptions({
      file: chart.rows,
      drawPoints: chart.rows.length < FEW_POINTS,
      pointSize: chart.rows.length < FEW_POINTS ? 3.5 : 2,
      xRangePad: chart.rows.length < FEW_POINTS ? 40 : 4,
      valueRange: [0, 1.1 * most],
      colors: chart.lines.map(line => colour(line[1])),
      gridLineColor: colour('--quiet'),
      axisLineColor: colour('--quiet'),
    });
  }

  for (const chart of charts) {
    chart.section = add(document.getElementById('charts'), 'section', { id: chart.key });
    add(chart.section, 'h2', { textContent: chart.title });
    chart.legend = add(chart.section, 'div', { className: 'legend' });
    chart.plot = add(chart.section, 'div', { className: 'plot' });
  }

  return history => {
    for (const chart of charts) {
      const columns = [...history[chart.key], history.handshake_ms].slice(0, chart.lines.length);

      chart.rows = history.time.map((time, i) => [new Date(1000 * time), ...columns.map(c => c[i])]);
      /* Only the T bit gives the whole round trip; the halves alone repeat the other charts. */
      chart.section.hidden = chart.optional && columns[2].every(value => value === null);
    }
    charts.forEach(draw);
  };
})();
