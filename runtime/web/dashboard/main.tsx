import 'uplot/dist/uPlot.min.css';
import './base.css';
import './panels.css';
import { render } from 'preact';
import { App } from './app.tsx';

render(<App />, document.body);
