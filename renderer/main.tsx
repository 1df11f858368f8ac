import '@fontsource-variable/inter/index.css';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { App } from './app';
import { followMainProcess } from './stores/app-state';
import './styles/theme.css';
import './styles/layout.css';
import './styles/controls.css';
import './styles/forms.css';
import './styles/sidebar.css';
import './styles/wizard.css';
import './styles/workspace.css';

const container = document.getElementById('app');
if (!container) throw new Error('index.html has no element for the app');

void followMainProcess().then(() =>
  createRoot(container).render(
    <StrictMode>
      <App />
    </StrictMode>,
  ),
);
